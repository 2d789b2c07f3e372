"""The two physical models as a WNTR user writes them. It shares no code with the package.

WNTR runs its own copy of EPANET 2.2, and works in SI units: kg/s, kg/m³ and m³/s.
"""

import copy
import math
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import wntr

HOUR = 3600


def load(path: Path) -> "wntr.network.WaterNetworkModel":
    with warnings.catch_warnings(action="ignore"):
        return wntr.network.WaterNetworkModel(str(path))


def injections(
    path: Path,
    sources: Iterable[str],
    start: int = 0,
    threshold: float = 0.1,
    deadline: int = 12,
    head_error: float = 0.0,
) -> Iterator[set[str]]:
    """The junctions that detect an injection at each source. The hydraulics are solved only for the first.

    Without a limit on `head_error`, EPANET 2.2 can take several steps to restart a pump of constant power.
    """
    model = load(path)
    model.options.hydraulic.headerror = head_error
    times, quality = model.options.time, model.options.quality
    times.duration, times.report_start = (start + deadline) * HOUR, 0
    times.hydraulic_timestep = times.quality_timestep = times.report_timestep = 300
    quality.parameter, quality.tolerance = "CHEMICAL", 0.001
    model.options.reaction.bulk_coeff = model.options.reaction.wall_coeff = 0
    for name in list(model.source_name_list):
        model.remove_source(name)
    for _, node in model.nodes():
        node.initial_quality = 0
    for _, tank in model.tanks():
        tank.bulk_coeff = None
    for _, pipe in model.pipes():
        pipe.bulk_coeff = pipe.wall_coeff = None
    periods = range(0, int(times.duration) + 1, int(times.pattern_timestep))
    model.add_pattern("injection", [float(start * HOUR <= second < (start + 2) * HOUR) for second in periods])
    with tempfile.TemporaryDirectory() as scratch:
        files = {"file_prefix": str(Path(scratch, "run")), "hydfile": str(Path(scratch, "flows.hyd"))}
        for count, source in enumerate(sources):
            model.add_source("injection", source, "MASS", 479167e-6 / 60, "injection")
            results = wntr.sim.EpanetSimulator(model).run_sim(save_hyd=not count, use_hyd=count > 0, **files)
            model.remove_source("injection")
            peaks = results.node["quality"][model.junction_name_list].max()
            yield set(peaks.index[peaks * 1000 >= threshold])


def leaks(
    path: Path, places: Iterable[str], in_pipes: bool = False, start: int = 0, threshold: float = 0.5
) -> Iterator[set[str]]:
    """The junctions that detect a leak at each place."""
    model = load(path)
    junctions = model.junction_name_list
    with tempfile.TemporaryDirectory() as scratch:

        def simulate(variant: "wntr.network.WaterNetworkModel") -> "wntr.sim.SimulationResults":
            return wntr.sim.EpanetSimulator(variant).run_sim(file_prefix=str(Path(scratch, "run")))

        if start:
            model.options.time.duration = start * HOUR
            _move_on(model, simulate(model), start * HOUR)
        model.options.time.duration = 0
        before = simulate(model).node["head"].iloc[0][junctions]
        for place in places:
            leaking = model
            if in_pipes:
                leaking = wntr.morph.split_pipe(
                    copy.deepcopy(model), place, "half", "burst", return_copy=False
                )
            junction = leaking.get_node("burst" if in_pipes else place)
            junction.emitter_coefficient = 0.75 * math.pi * 0.025**2 * math.sqrt(2 * 9.81)
            drops = before - simulate(leaking).node["head"].iloc[0][junctions]
            junction.emitter_coefficient = None
            yield set(drops.index[drops > threshold])


def _move_on(model: "wntr.network.WaterNetworkModel", day: "wntr.sim.SimulationResults", second: int) -> None:
    """Make the state at this second the model's initial one. Its controls work only pumps and pipes."""
    for name, tank in model.tanks():
        level = float(day.node["head"].at[second, name]) - tank.elevation
        tank.init_level = min(max(level, tank.min_level), tank.max_level)
    for name in list(model.control_name_list):
        for action in model.get_control(name).actions():
            link = action.target()[0]
            link.initial_status = link._user_status = wntr.network.LinkStatus(
                int(day.link["status"].at[second, link.name])
            )
        model.remove_control(name)
    model.options.time.pattern_start += second
