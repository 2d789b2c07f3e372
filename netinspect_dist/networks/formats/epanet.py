"""EPANET input files, read by the EPANET toolkit."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from netinspect_dist.game import InputError
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.units import METRES, converted
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode
from netinspect_dist.networks.size_limits import check_limit

# The toolkit's codes, from epanet2_enums.h.
_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
_FIRST_METRIC_UNIT = 5
_NODE_COUNT, _LINK_COUNT = 0, 2
_DIAMETER, _LENGTH = 0, 1
_JUNCTION, _LAST_PIPE_TYPE = 0, 1
_FIRST_ERROR = 100

_PROSE = ("[TITLE]", "[LABELS]", "[TAGS]", "[BACKDROP]")
_NODES = ("[JUNCTIONS]", "[RESERVOIRS]", "[TANKS]")
_LINKS = ("[PIPES]", "[PUMPS]", "[VALVES]")
_FIELD = re.compile(r'"([^"]*)"?|([^ \t]+)')
_LONGEST_LINE = 1000


def read_epanet(file: InputFile, options: NetworkOptions) -> Graph:
    import epanet as toolkit

    check_limit(file.label, max(map(file.data.count, b"\r\n")), "lines of EPANET input")
    text, encoding = decode(file, options.encoding, keep=_data_only)
    model = _Model(file.label, text.split("\n"))
    with tempfile.TemporaryDirectory(prefix="netinspect-") as folder:
        path, report = Path(folder, "model.inp"), Path(folder, "report.txt")
        path.write_text(model.for_toolkit(), "ascii", "replace")
        project = toolkit.EN_createproject()[1]
        try:
            code = toolkit.EN_open(project, str(path), str(report), "")[0]
            graph = _graph(toolkit, project, model, encoding) if code < _FIRST_ERROR else None
        finally:
            # Closing also flushes the report.
            toolkit.EN_close(project)
            toolkit.EN_deleteproject(project)
        if graph is None:
            reasons = report.read_text("ascii", "replace") if report.exists() else ""
            raise model.refusal(reasons, toolkit.EN_geterror(code)[1])
    _check_links(graph, model, needs_lengths=options.distance != "hops")
    return graph


def _with_sections(lines: list[str]) -> Iterator[tuple[str, str]]:
    """Each line up to [END] with the section that it is in; a heading is in section "["."""
    section = ""
    for line in lines:
        if line.startswith("["):
            section = line[: line.find("]") + 1].upper()
            if section == "[END]":
                return
            yield "[", line
        else:
            yield section, line


def _data_only(text: str) -> str:
    """Blank the comments and other prose. The toolkit takes the tail of a long comment for data."""
    lines = [line.partition(";")[0].replace("\xa0", " ").strip() for line in text.split("\n")]
    return "\n".join(
        line if section and section not in _PROSE else "" for section, line in _with_sections(lines)
    )


def _is_plain(line: str) -> bool:
    return line.isascii() and '"' not in line


class _Model:
    """The lines of an input file, and the way from what the toolkit says back to them."""

    def __init__(self, label: str, lines: list[str]) -> None:
        self.label, self.lines = label, lines
        self.sections = [section if line else "" for section, line in _with_sections(lines)]
        self._aliases: dict[str, str] = {}
        self._originals: list[str] = []
        check_limit(label, sum(map(self.sections.count, _NODES)), "nodes")
        check_limit(label, sum(map(self.sections.count, _LINKS)), "components")

    def for_toolkit(self) -> str:
        """The text in ASCII, with each line's number as its comment, which error reports then echo.

        Names in other scripts or in quotes get an alias. The toolkit limits a name to 31 bytes, which
        would be 10 to 15 such letters, and reads past the end of a line that has quotes.
        """
        lines = (line if _is_plain(line) else _FIELD.sub(self._alias, line) for line in self.lines)
        return "".join(
            f"{line} ;{number}\n" if 0 < len(line) < _LONGEST_LINE else f"{line}\n"
            for number, line in enumerate(lines, 1)
        )

    def _alias(self, match: re.Match[str]) -> str:
        word = match[1] or match[2] or ""
        if not (re.fullmatch("[!-~]+", word) or word[:1] + word[-1:] == "[]" or word in self._aliases):
            self._aliases[word] = f"\x7f{len(self._originals)}\x7f"
            self._originals.append(word)
        return self._aliases.get(word, word)

    def restore(self, text: str) -> str:
        if not self._originals:
            return text
        return re.sub("\x7f([0-9]+)\x7f", lambda match: self._originals[int(match[1])], text)

    def refusal(self, report: str, summary: str) -> InputError:
        """The first error of the toolkit's report, with its line."""
        reasons = re.findall(r"Error (?!200)\d+:.*", report) or [summary]
        message = f"EPANET {self.restore(reasons[0]).rstrip(': ')}"
        more = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
        if echo := re.search(r" ;([0-9]+)\s*$", report, re.MULTILINE):
            return self.error(int(echo[1]), message + more)
        return InputError(f"{self.label}: {message}{more}")

    def error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.label}, line {number}: {cause}: {' '.join(self.lines[number - 1].split())}")


def _graph(toolkit: Any, project: int, model: _Model, encoding: str) -> Graph:
    """Every toolkit function returns an error code first, and counts from 1."""
    nodes, links = (
        range(1, toolkit.EN_getcount(project, kind)[1] + 1) for kind in (_NODE_COUNT, _LINK_COUNT)
    )
    junctions = np.array([toolkit.EN_getnodetype(project, node)[1] == _JUNCTION for node in nodes], bool)
    pipes = np.array([toolkit.EN_getlinktype(project, link)[1] <= _LAST_PIPE_TYPE for link in links], bool)
    if not (junctions.any() and pipes.any()):
        missing = "pipes" if junctions.any() else "junctions"
        raise InputError(f"{model.label} is not an EPANET network: it lists no [{missing.upper()}]")
    lengths, diameters = (
        np.array([toolkit.EN_getlinkvalue(project, link, quantity)[1] for link in links])
        for quantity in (_LENGTH, _DIAMETER)
    )
    flow = toolkit.EN_getflowunits(project)[1]
    long, short = ("m", "mm") if flow >= _FIRST_METRIC_UNIT else ("ft", "in")
    stated = any(
        section == "[OPTIONS]" and line.upper().startswith("UNIT")
        for section, line in zip(model.sections, model.lines, strict=True)
    )
    points = np.array([toolkit.EN_getcoord(project, node) for node in nodes])
    return Graph(
        vertices=[model.restore(toolkit.EN_getnodeid(project, node)[1]) for node in nodes],
        edges=[model.restore(toolkit.EN_getlinkid(project, link)[1]) for link in links],
        ends=np.array([toolkit.EN_getlinknodes(project, link)[1:] for link in links]) - 1,
        lengths=converted(np.where(pipes, lengths, 0.0), METRES[long]),
        diameters=converted(diameters, 1000 * METRES[short]),
        coordinates=np.where(points[:, :1] == 0, points[:, 1:], np.nan),
        junctions=junctions,
        pipes=pipes,
        notes={
            "format": "EPANET",
            "encoding": encoding,
            "units": f"lengths in {'metres' if long == 'm' else 'feet'}, as flows are in {_FLOW_UNITS[flow]}"
            + ("" if stated else " (EPANET's default; the file names no units)"),
            "junctions": f"{junctions.sum():,}",
            "tanks and reservoirs": f"{(~junctions).sum():,}",
            "pipes": f"{pipes.sum():,}",
            "pumps and valves": f"{(~pipes).sum():,}",
        },
    )


def _check_links(graph: Graph, model: _Model, needs_lengths: bool) -> None:
    """The toolkit skips a link whose line is cut short, or makes up its length and diameter."""
    assert graph.lengths is not None and graph.diameters is not None
    index = {name: position for position, name in enumerate(graph.edges)}
    usable = np.isfinite(graph.lengths).tolist()
    for number, (section, line) in enumerate(zip(model.sections, model.lines, strict=True), 1):
        if section not in _LINKS:
            continue
        fields = (
            line.split() if _is_plain(line) else [quoted or bare for quoted, bare in _FIELD.findall(line)]
        )
        if len(fields) < 3 or (link := index.get(fields[0])) is None:
            raise model.error(number, "the link's line is incomplete")
        if section == "[PIPES]" and len(fields) < 5:
            graph.diameters[link] = np.nan
        if section == "[PIPES]" and (len(fields) < 4 or not usable[link]):
            if needs_lengths:
                raise model.error(number, "the pipe has no length")
            graph.lengths[link] = np.nan
