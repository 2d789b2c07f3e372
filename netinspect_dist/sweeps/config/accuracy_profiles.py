"""Accuracy profiles: the accuracies of any number of sensors.

A profile is a dataclass whose fields are the keys `accuracy.*`, a line in `PROFILES`, and a file of
default values in `conf/accuracy/`. Profiles are nested: one more sensor changes none of the others.
"""

import heapq
import math
import random
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from netinspect_dist.game import InputError

MOST_SENSORS = 100_000


@dataclass(frozen=True)
class Profile(ABC):
    @property
    def most_sensors(self) -> int:
        return MOST_SENSORS

    @property
    def default_sensors(self) -> int:
        return 1

    def seeded(self, seed: int) -> "Profile":
        """The profile for a run with this seed."""
        return self

    def accuracies(self, sensors: int) -> tuple[float, ...]:
        """Best first."""
        self.check(sensors)
        # Twelve digits turn 1 − 3 × 0.05 into 0.85, so that equal games get equal hashes.
        return tuple(sorted((float(f"{value:.12g}") for value in self._draw(sensors)), reverse=True))

    def check(self, sensors: int) -> None:
        if not 1 <= sensors <= MOST_SENSORS:
            raise InputError(f"sensors must be at least 1 and at most {MOST_SENSORS:,}, not {sensors}")
        if sensors > self.most_sensors:
            raise InputError(f"sensors={sensors} is too many: {self._end()}")

    @abstractmethod
    def _draw(self, sensors: int) -> list[float]: ...

    def _end(self) -> str:
        return f"this profile's accuracies fall outside (0, 1] after {self.most_sensors} sensors"


@dataclass(frozen=True)
class Linear(Profile):
    best: float
    step: float

    def __post_init__(self) -> None:
        _require_accuracies("best", self.best)
        if self.step < 0:
            raise InputError(f"accuracy.step must be at least 0, not {self.step:g}")

    @property
    def most_sensors(self) -> int:
        if self.step * MOST_SENSORS < self.best:
            return MOST_SENSORS
        return max(1, math.ceil(self.best / self.step - 1e-9))

    def _draw(self, sensors: int) -> list[float]:
        return [self.best - self.step * rank for rank in range(sensors)]

    def _end(self) -> str:
        return f"{super()._end()}. Choose an accuracy.step below {self.step:g}, or another profile."


@dataclass(frozen=True)
class Uniform(Profile):
    value: float

    def __post_init__(self) -> None:
        _require_accuracies("value", self.value)

    def _draw(self, sensors: int) -> list[float]:
        return [self.value] * sensors


@dataclass(frozen=True)
class Geometric(Profile):
    best: float
    ratio: float

    def __post_init__(self) -> None:
        _require_accuracies("best", self.best)
        _require_accuracies("ratio", self.ratio)

    @property
    def most_sensors(self) -> int:
        if self.ratio == 1:
            return MOST_SENSORS
        before_underflow = int(math.log(1e-300 / self.best, self.ratio))
        return max(1, min(MOST_SENSORS, before_underflow))

    def _draw(self, sensors: int) -> list[float]:
        return [self.best * self.ratio**rank for rank in range(sensors)]


@dataclass(frozen=True)
class Tiers(Profile):
    values: tuple[float, ...]
    shares: tuple[float, ...] | None

    def __post_init__(self) -> None:
        _require_accuracies("values", *self.values)
        if self.shares is not None and (len(self.shares) != len(self.values) or min(self.shares) <= 0):
            raise InputError(
                f"accuracy.shares needs one positive number for each of the {len(self.values)} "
                f"accuracy.values, not {list(self.shares)}"
            )

    def _draw(self, sensors: int) -> list[float]:
        # Sainte-Laguë apportionment: nested, and exact whenever the shares divide the sensors.
        tiers = zip(self.values, self.shares or [1.0] * len(self.values), strict=True)
        seats = (((seat + 0.5) / share, -value) for value, share in tiers for seat in range(sensors))
        return [-value for _, value in heapq.nsmallest(sensors, seats)]


@dataclass(frozen=True)
class Random(Profile):
    low: float
    high: float
    seed: int | None

    def __post_init__(self) -> None:
        _require_accuracies("low", self.low)
        _require_accuracies("high", self.high)
        if self.low > self.high:
            raise InputError(f"accuracy.low ({self.low:g}) is above accuracy.high ({self.high:g})")
        if self.seed is not None and self.seed < 0:
            raise InputError(f"accuracy.seed must be at least 0, not {self.seed}")

    def seeded(self, seed: int) -> Profile:
        return replace(self, seed=seed) if self.seed is None else self

    def _draw(self, sensors: int) -> list[float]:
        # Python promises this stream for every release, which NumPy does not; resuming relies on it.
        stream = random.Random(self.seed or 0)
        return [self.low + (self.high - self.low) * stream.random() for _ in range(sensors)]


@dataclass(frozen=True)
class Explicit(Profile):
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        _require_accuracies("values", *self.values)

    @property
    def most_sensors(self) -> int:
        return len(self.values)

    @property
    def default_sensors(self) -> int:
        return len(self.values)

    def accuracies(self, sensors: int) -> tuple[float, ...]:
        self.check(sensors)
        return tuple(self._draw(sensors))

    def _draw(self, sensors: int) -> list[float]:
        return sorted(self.values, reverse=True)[:sensors]

    def _end(self) -> str:
        return f"accuracy.values lists only {len(self.values)}"


PROFILES: dict[str, type[Profile]] = {
    "linear": Linear,
    "uniform": Uniform,
    "geometric": Geometric,
    "tiers": Tiers,
    "random": Random,
    "explicit": Explicit,
}


def _require_accuracies(key: str, *values: float) -> None:
    if not values:
        raise InputError(f"accuracy.{key} is empty")
    for value in values:
        if not 0 < value <= 1:
            raise InputError(f"accuracy.{key} has {value:g}, which is outside (0, 1]")
