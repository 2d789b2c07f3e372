"""The graph of an EPANET model, or of a SWMM model, which has the same suffix and syntax.

Only names, ends, lengths, diameters, units and coordinates are read, so nothing else can be at fault.
The EPANET toolkit would refuse a whole file over a pump curve or a clock time, and each of its versions
over different ones. Names and order are the toolkit's: junctions first, and links as in the file.
"""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netinspect_dist.game import Floats, InputError, unknown_name
from netinspect_dist.networks.notes import Caution, Notes, count_of, some
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.units import METRES, converted


@dataclass(frozen=True)
class _Program:
    """What a program calls the parts of a network.

    Attributes:
        stores: the sections of vertices that are not junctions.
        fittings: the sections of links that have no length.
        same_name: gives names that the program takes for the same one spelling.
        titles: what the notes call the stores and the fittings.
    """

    name: str
    stores: tuple[str, ...]
    pipes: str
    fittings: tuple[str, ...]
    default_flow: str
    same_name: Callable[[str], str]
    titles: tuple[str, str]


_EPANET = _Program(
    name="EPANET",
    stores=("RESERVOIRS", "TANKS"),
    pipes="PIPES",
    fittings=("PUMPS", "VALVES"),
    default_flow="GPM",
    same_name=str,
    titles=("tanks and reservoirs", "pumps and valves"),
)
_SWMM = _Program(
    name="SWMM",
    stores=("OUTFALLS", "STORAGE", "DIVIDERS"),
    pipes="CONDUITS",
    fittings=("PUMPS", "ORIFICES", "WEIRS", "OUTLETS"),
    default_flow="CFS",
    same_name=str.upper,
    titles=("outfalls, storage and dividers", "pumps and regulators"),
)

# The sections that are read, and how many fields of a line in each.
_FIELDS_READ = {
    **dict.fromkeys(["JUNCTIONS", *_EPANET.stores, *_SWMM.stores], 1),
    **dict.fromkeys([*_EPANET.fittings, *_SWMM.fittings, "COORDINATES"], 3),
    "PIPES": 5,
    "VALVES": 4,
    "CONDUITS": 4,
    "OPTIONS": 2,
}
_OTHER_SECTIONS = re.compile(
    "TITLE|TAGS|DEMANDS|STATUS|PATTERNS|CURVES|CONTROLS|RULES|ENERGY|EMITTERS|LEAKAGE|QUALITY|SOURCES"
    "|REACTIONS|MIXING|TIMES|REPORT|VERTICES|LABELS|BACKDROP|ROUGHNESS"
)
_SIGNS_OF_SWMM = ("CONDUITS", "OUTFALLS", "SUBCATCHMENTS", "RAINGAGES")
_US_FLOWS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_METRIC_FLOWS = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_FIELD = re.compile(r'"([^"]*)"?|([^ \t]+)')


def read_epanet(file: InputFile, options: NetworkOptions) -> Graph:
    check_limit(file.label, max(map(file.data.count, b"\r\n")), "lines of EPANET input")
    text, encoding = decode(file, options.encoding, keep=_graph_data)
    model = _Model(file.label, text.split("\n"))
    program = model.program
    vertices, junctions = model.vertices()
    links = model.links(needs_lengths=options.distance != "hops")
    points = model.coordinates()
    long, short, units = model.units(options)
    pipes = np.array(links.is_pipe, bool)
    # The toolkit holds lengths and diameters in feet. The same round trip keeps the last bit, and with
    # it the content hash of networks that were read through the toolkit.
    long_per_foot, short_per_foot = (0.3048, 1000 * 0.3048) if long == "m" else (1.0, 12.0)
    lengths = np.array(links.lengths) / long_per_foot * long_per_foot
    diameters = np.array(links.diameters) / short_per_foot * short_per_foot
    return Graph(
        vertices=vertices,
        edges=list(links.names.values()),
        ends=np.array(links.ends).reshape(-1, 2),
        lengths=converted(lengths, METRES[long]),
        diameters=converted(diameters, 1000 * METRES[short]) if program is _EPANET else None,
        coordinates=points,
        junctions=np.arange(len(vertices)) < junctions,
        pipes=pipes,
        epanet_file=file if program is _EPANET else None,
        notes={
            "format": "EPANET" if program is _EPANET else "SWMM; its conduits are the pipes",
            "encoding": encoding,
            "units": units,
            "junctions": f"{junctions:,}",
            program.titles[0]: f"{len(vertices) - junctions:,}",
            "pipes": f"{pipes.sum():,}",
            program.titles[1]: f"{(~pipes).sum():,}",
            **model.note_on_oddities(),
        },
    )


@lru_cache(maxsize=256)
def _section(heading: str) -> str:
    """A heading's section. EPANET 2.0 went by four letters, so old files have [JUNC] or [PIPE]."""
    word = heading[1:].partition("]")[0].strip().upper()
    return next((name for name in _FIELDS_READ if len(word) >= 4 and name.startswith(word)), word)


def _fields(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _FIELD.findall(line)]


def _graph_data(text: str) -> str:
    """The text with all that is not read blanked, so that the encoding of the rest does not matter."""
    kept, section, is_known = [], "", True
    for line in text.split("\n"):
        line = line.partition(";")[0].replace("\xa0", " ").strip()
        if line.startswith("["):
            section = _section(line)
            if section == "END":
                break
            is_known = section in _FIELDS_READ or bool(_OTHER_SECTIONS.fullmatch(section))
            line = f"[{section}]".encode("ascii", "replace").decode()
        elif section not in _FIELDS_READ:
            line = "" if is_known or not line.isascii() else line
        elif section == "OPTIONS" and not line.upper().startswith(("UNIT", "FLOW_UNITS")):
            line = ""
        elif line and not line.isascii():
            line = line[: list(_FIELD.finditer(line))[: _FIELDS_READ[section]][-1].end()]
        kept.append(line)
    return "\n".join(kept)


def _number(text: str) -> float:
    try:
        value = float(text) if text.isascii() and "_" not in text else math.nan
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


class _Links:
    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.ends, self.is_pipe = array("i"), array("b")
        self.lengths, self.diameters = array("d"), array("d")


class _Model:
    """The lines of an input file by section. Call `vertices` before `links` and `coordinates`."""

    def __init__(self, label: str, lines: list[str]) -> None:
        self.label, self._lines = label, lines
        self._numbers: dict[str, array[int]] = defaultdict(lambda: array("i"))
        numbers = array("i")
        for number, line in enumerate(lines, 1):
            if line.startswith("["):
                numbers = self._numbers[line[1:-1]]
            elif line:
                numbers.append(number)
        is_sewer = "PIPES" not in self._numbers and not self._numbers.keys().isdisjoint(_SIGNS_OF_SWMM)
        self.program = program = _SWMM if is_sewer else _EPANET
        for section in ("JUNCTIONS", program.pipes):
            if not self._count(section):
                kind = "is a SWMM model, but no network" if is_sewer else "is not an EPANET network"
                raise InputError(f"{label} {kind}: it lists no [{section}]")
        check_limit(label, self._count("JUNCTIONS", *program.stores), "nodes")
        check_limit(label, self._count(program.pipes, *program.fittings), "components")
        self._positions: dict[str, int] = {}
        self._oddities: dict[str, list[str]] = defaultdict(list)

    def vertices(self) -> tuple[list[str], int]:
        """The names, and how many of the first ones are junctions."""
        names: list[str] = []
        for sections in (["JUNCTIONS"], self.program.stores):
            for number, (name, *_) in self._rows(*sections):
                if self._positions.setdefault(self.program.same_name(name), len(names)) < len(names):
                    raise self._duplicate(name, "JUNCTIONS", *self.program.stores)
                if not name:
                    raise self._error(number, "the node's name is empty")
                names.append(name)
        return names, self._count("JUNCTIONS")

    def links(self, needs_lengths: bool) -> _Links:
        links, program = _Links(), self.program
        pipes, valves = (set(self._numbers.get(section, ())) for section in (program.pipes, "VALVES"))
        for number, fields in self._rows(program.pipes, *program.fittings):
            if len(fields) < 3 or not fields[0]:
                raise self._error(number, "the link's line is incomplete")
            name = fields[0]
            if (key := program.same_name(name)) in links.names:
                raise self._duplicate(name, program.pipes, *program.fittings)
            links.names[key] = name
            for end in fields[1:3]:
                if (position := self._positions.get(program.same_name(end))) is None:
                    raise self._error(number, f"undefined node {end}")
                links.ends.append(position)
            if links.ends[-1] == links.ends[-2]:
                self._oddities["both ends at one node"].append(name)
            length, diameter = 0.0, 0.0
            if number in pipes:
                length = self._length(number, fields, needs_lengths)
                diameter = self._diameter(number, fields) if program is _EPANET else math.nan
            elif number in valves:
                diameter = _number(fields[3]) if len(fields) > 3 else math.nan
            links.is_pipe.append(number in pipes)
            links.lengths.append(length)
            links.diameters.append(diameter)
        return links

    def _length(self, number: int, fields: list[str], needed: bool) -> float:
        length = _number(fields[3]) if len(fields) > 3 else math.nan
        if length > 0:
            return length
        if length == 0:
            self._oddities["length 0"].append(fields[0])
            return 0.0
        if not needed:
            return math.nan
        if len(fields) < 4:
            raise self._error(number, "the pipe has no length")
        raise self._error(number, f"the pipe has no length, as {fields[3]} is not a number of at least 0")

    def _diameter(self, number: int, fields: list[str]) -> float:
        """NaN if there is none, which matters only to `weights=diameter`."""
        if len(fields) < 5:
            return math.nan
        if (diameter := _number(fields[4])) > 0:
            return diameter
        if math.isnan(diameter):
            # The fields may be out of step, and the length with them.
            raise self._error(number, f"the diameter {fields[4]} is not a number")
        self._oddities["no diameter"].append(fields[0])
        return math.nan

    def coordinates(self) -> Floats:
        points = np.full((len(self._positions), 2), np.nan)
        for _, (name, *values) in self._rows("COORDINATES"):
            point = [_number(value) for value in values[:2]]
            if (position := self._positions.get(self.program.same_name(name))) is None:
                self._oddities["coordinates of no node"].append(name)
            elif len(point) < 2 or math.isnan(point[0] + point[1]):
                self._oddities["unreadable coordinates"].append(name)
            else:
                points[position] = point
        return points

    def units(self, options: NetworkOptions) -> tuple[str, str, str]:
        """The unit of lengths, that of diameters, and a note on them."""
        flow, known = None, (*_US_FLOWS, *_METRIC_FLOWS)
        for number, fields in self._rows("OPTIONS"):
            if len(fields) > 1 and not (flow := next(filter(fields[1].upper().startswith, known), None)):
                raise self._error(number, str(unknown_name("flow unit", fields[1], known)).rstrip("."))
        if flow is not None:
            long, short, words = ("ft", "in", "feet") if flow in _US_FLOWS else ("m", "mm", "metres")
            return long, short, f"lengths in {words}, as flows are in {flow}"
        if long := options.length_unit or "":
            return long, "in" if long in ("in", "ft", "yd", "mi") else "mm", f"lengths in {long}, as given"
        name, flow = self.program.name, self.program.default_flow
        note = f"lengths in feet, as flows are in {flow} ({name}'s default; the file names no units)"
        warning = f"the file names no units, so lengths are in feet, as in {name}. If not, give length_unit=m"
        return "ft", "in", Caution(note, warning) if options.uses_lengths else note

    def note_on_oddities(self) -> Notes:
        """One note for all of them. A section of links under a misspelt heading makes it a caution."""
        parts = [f"{oddity}: {some(names, 3)}" for oddity, names in self._oddities.items()]
        unknown = [
            section
            for section, numbers in self._numbers.items()
            if numbers and section not in _FIELDS_READ and self.program is _EPANET
        ]
        if not (parts or unknown):
            return {}
        parts += [f"skipped: {some([f'[{section}]' for section in unknown], 3)}"] if unknown else []
        for section in unknown:
            ends = [fields[1:3] for _, fields in self._rows(section)]
            if all(len(pair) == 2 and set(pair) <= self._positions.keys() for pair in ends):
                lost = count_of(len(ends), "link")
                parts.append(f"[{section}] is no section of EPANET, but seems to hold {lost}")
                return {"oddities": Caution("; ".join(parts))}
        return {"oddities": "; ".join(parts)}

    def _count(self, *sections: str) -> int:
        return sum(len(self._numbers.get(section, ())) for section in sections)

    def _rows(self, *sections: str) -> Iterator[tuple[int, list[str]]]:
        """The number and fields of each line in these sections, in the order of the file."""
        for number in sorted(number for section in sections for number in self._numbers.get(section, ())):
            yield number, _fields(self._lines[number - 1])

    def _duplicate(self, name: str, *sections: str) -> InputError:
        same = self.program.same_name
        first, second, *_ = (row for row, fields in self._rows(*sections) if same(fields[0]) == same(name))
        return self._error(second, f"duplicate name {name}, first used in line {first}")

    def _error(self, number: int, cause: str) -> InputError:
        line = " ".join(self._lines[number - 1].split())
        return InputError(f"{self.label}, line {number}: {cause}: {line:.200}")
