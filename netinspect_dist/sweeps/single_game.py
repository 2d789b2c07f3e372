"""Configs for the commands that work in this process, on one game or on networks alone."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from netinspect_dist.game import Game, InputError, Network
from netinspect_dist.methods import Settings
from netinspect_dist.networks import Summary, summarise
from netinspect_dist.solvers import check_solver
from netinspect_dist.sweeps.config.accuracy_profiles import Profile
from netinspect_dist.sweeps.config.composition import compose
from netinspect_dist.sweeps.config.keys import EXECUTION_KEYS
from netinspect_dist.sweeps.plan import plan

_COVER_SECONDS = 20.0


@dataclass(frozen=True)
class GameRequest:
    """One game as the config describes it, with the profile that gives other numbers of sensors."""

    network: Network
    profile: Profile
    sensors: int
    attacks: int
    method: str
    settings: Settings
    log: bool

    @property
    def most_sensors(self) -> int:
        return self.profile.most_sensors

    def accuracies(self, sensors: int) -> tuple[float, ...]:
        return self.profile.accuracies(sensors)

    def game(self) -> Game:
        return Game(self.network, self.accuracies(self.sensors), self.attacks)


def one_game(overrides: Iterable[str], config_dir: str | os.PathLike[str] | None = None) -> GameRequest:
    config = compose(overrides, config_dir)
    if strangers := sorted(config.given.intersection(EXECUTION_KEYS) - {"log"}):
        raise InputError(f"{strangers[0]} belongs to `netinspect sweep`; one game is solved in this process")
    if config.size > 1:
        raise InputError(
            f"this describes {config.size:,} runs ({', '.join(config.axes()) or 'a group'} has several "
            "values). Give one value each, or use `netinspect sweep`."
        )
    (case,) = plan(config)
    (games,) = case.grids
    settings = games.settings[0]
    profile = games.profiles[0].seeded(settings.seed)
    check_solver(settings.solver)
    return GameRequest(
        network=case.source.build(),
        profile=profile,
        sensors=games.sensors[0] or profile.default_sensors,
        attacks=games.attacks[0],
        method=games.methods[0],
        settings=settings,
        log=config.execution.log,
    )


def network_summaries(
    overrides: Iterable[str], config_dir: str | os.PathLike[str] | None = None
) -> Iterator[tuple[Summary, Settings]]:
    """Each network of a config, with the settings for finding its minimum cover.

    Other keys are checked and ignored, so that a sweep's own arguments can be described before it is run.
    """
    config = compose(overrides, config_dir)
    for case in plan(config):
        settings = case.grids[0].settings[0]
        if "time_limit" not in config.given:
            settings = replace(settings, time_limit=_COVER_SECONDS)
        check_solver(settings.solver)
        yield summarise(case.config["network"], case.source.options), settings
