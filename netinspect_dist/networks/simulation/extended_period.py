"""The model's ordinary hydraulics over time, and what went wrong in them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from netinspect_dist.networks.simulation.codes import (
    RESET_FLOWS,
    Counted,
    Link,
    LinkState,
    Node,
    Option,
    SolverWarning,
    Time,
)
from netinspect_dist.networks.simulation.toolkit import Project, ToolkitError

HOUR = 3600
# In litres a second.
_STALLED = 0.5

_MEANINGS = {
    SolverWarning.UNBALANCED: (
        "unbalanced flows",
        "EPANET could not balance the flows at {when} and went on, as the file's UNBALANCED CONTINUE asks. "
        "Results from then on are unreliable",
    ),
    SolverWarning.UNSTABLE: (
        "unstable flows",
        "at {when} the flows balance only with the status of pumps and valves held fixed",
    ),
    SolverWarning.PUMP_CANNOT_DELIVER: (
        "pumps",
        "a pump cannot deliver the flow or head asked of it, first at {when}",
    ),
    SolverWarning.VALVE_CANNOT_DELIVER: (
        "valves",
        "a valve cannot deliver its set flow or pressure, first at {when}",
    ),
}


@dataclass
class Conditions:
    """What a user should know about the hydraulics from which scenarios are simulated.

    Attributes:
        halted: the second from which there are no results, if the simulation ended early.
        solver_warnings: the first second of each kind of warning, by its name.
        negative: the first second of negative pressure at each consumer that has any, by name.
        remarks: a detection model's own warnings, by subject.
    """

    halted: int | None = None
    halt_reason: str = ""
    solver_warnings: dict[str, int] = field(default_factory=dict)
    negative: dict[str, int] = field(default_factory=dict)
    has_patterns: bool = True
    remarks: dict[str, str] = field(default_factory=dict)

    def warnings(self, until: float) -> dict[str, str]:
        """In plain words and by subject, for the time up to this second."""
        warnings = {}
        if negative := {name: second for name, second in self.negative.items() if second <= until}:
            first = min(negative, key=negative.__getitem__)
            warnings["negative pressure"] = (
                f"the pressure is negative at {len(negative):,} of the junctions that draw water, first at "
                f"{first} at {clock(negative[first])}. The model supplies them all the same, so the flows "
                "near them are not realistic"
            )
        for warning, (subject, meaning) in _MEANINGS.items():
            if (second := self.solver_warnings.get(warning.name, np.inf)) <= until:
                warnings[subject] = meaning.format(when=clock(second))
        if not self.has_patterns:
            warnings["time patterns"] = (
                "the model has no time patterns, so its demands are the same at every hour, and only tanks "
                "and controls change the flows"
            )
        return warnings | self.remarks


def clock(seconds: float) -> str:
    hours, rest = divmod(round(seconds), HOUR)
    return f"hour {hours}:{rest // 60:02}" if rest else f"hour {hours}"


def walk(project: Project, end: int, conditions: Conditions) -> Iterator[int]:
    """Solve from second 0 to exactly `end`, and yield each second while the project holds its solution.

    Where the toolkit halts, the walk ends without that second, and `conditions` says so.
    """
    project.call("settimeparam", Time.DURATION, end)
    project.open_hydraulics()
    project.call("initH", RESET_FLOWS)
    conditions.has_patterns = _has_patterns(project)
    stops_unbalanced = project.call("getoption", Option.EXTRA_TRIALS) < 0
    elevations = project.node_values(Node.ELEVATION)
    is_unreported = np.ones(len(elevations), bool)
    powered = constant_power_pumps(project)
    second = 0
    while True:
        try:
            warning = project.solve()
        except ToolkitError:
            conditions.halted, conditions.halt_reason = second, "its equations have no solution (error 110)"
            return
        heads = project.node_values(Node.HEAD)
        if not np.isfinite(heads).all():
            conditions.halted, conditions.halt_reason = second, "some heads are infinite or no numbers"
            return
        if warning == SolverWarning.UNBALANCED and stops_unbalanced:
            conditions.halted = second
            conditions.halt_reason = "the flows do not balance, and the file's option UNBALANCED is STOP"
            return
        if warning in _MEANINGS:
            conditions.solver_warnings.setdefault(SolverWarning(warning).name, second)
        if warning:
            negative = (heads < elevations) & is_unreported
            for node in np.flatnonzero(negative & (project.node_values(Node.CONSUMPTION) > 0)).tolist():
                conditions.negative[project.node_names[node]] = second
                is_unreported[node] = False
        yield second
        if second >= end:
            return
        # The toolkit would step past the end of the duration.
        if end - second < project.call("gettimeparam", Time.HYDRAULIC_STEP):
            project.call("settimeparam", Time.HYDRAULIC_STEP, end - second)
        second += project.call("nextH")
        for pump in powered:
            restart_if_stalled(project, pump)


def constant_power_pumps(project: Project) -> list[int]:
    """Their numbers in the toolkit."""
    return (np.flatnonzero(project.link_values(Link.PUMP_POWER)) + 1).tolist()


def is_delivering(project: Project, pump: int) -> bool:
    return project.call("getlinkvalue", pump, Link.FLOW) * project.litres_a_second >= _STALLED


def restart_if_stalled(project: Project, pump: int) -> None:
    """Give a pump of constant power its starting flow again, if it is on and delivers next to nothing.

    Once such a pump has met a full tank or a closed link, EPANET 2.3 never lets it deliver again, and the
    tanks behind it run dry. Switching it off and on, which takes no time, is what resets its flow.
    """
    is_on = project.call("getlinkvalue", pump, Link.STATE) != LinkState.CLOSED
    if is_on and not is_delivering(project, pump):
        speed = project.call("getlinkvalue", pump, Link.SETTING)
        project.call("setlinkvalue", pump, Link.STATUS, 0.0)
        project.call("setlinkvalue", pump, Link.SETTING, speed)


def _has_patterns(project: Project) -> bool:
    for pattern in range(1, project.call("getcount", Counted.PATTERNS) + 1):
        periods = range(1, project.call("getpatternlen", pattern) + 1)
        if len({project.call("getpatternvalue", pattern, period) for period in periods}) > 1:
            return True
    return False
