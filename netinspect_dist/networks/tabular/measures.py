"""Finding lengths and diameters, and their units, among column titles or edge attributes."""

from collections.abc import Sequence
from typing import Any

from netinspect_dist.game import Floats, unknown_name
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.notes import Notes
from netinspect_dist.networks.tabular.cell_values import CellError, is_blank
from netinspect_dist.networks.tabular.table import words
from netinspect_dist.networks.units import METRES, converted, unit_named

MEASURES = {"length": ("length", "len", "distance", "dist"), "diameter": ("diameter", "diam")}
_DEFAULT_UNITS = {"length": "m", "diameter": "mm"}
_QUALIFIERS = ("pipe", "edge", "link", "line", "shape")


def find_measures(titles: Sequence[Any], options: NetworkOptions, has_length: bool = False) -> dict[str, int]:
    """The positions of the length and the diameter among column titles or edge attributes, if needed."""
    found = {}
    if options.length_column is not None:
        texts = [words(title) for title in titles]
        if words(options.length_column) not in texts:
            names = [str(title) for title in titles if not is_blank(title)]
            raise CellError(unknown_name("length_column", options.length_column, names))
        found["length"] = texts.index(words(options.length_column))
    wanted = {"length": options.distance != "hops", "diameter": False}
    for measure, needed in wanted.items():
        matches = [position for position, title in enumerate(titles) if _is_measure(title, measure)]
        if measure in found or not matches or not (needed or options.weights == measure):
            continue
        if len(matches) > 1:
            remedy = "Choose with length_column" if measure == "length" else "Rename one"
            raise CellError(
                f"both {titles[matches[0]]!r} and {titles[matches[1]]!r} could be the {measure}. {remedy}"
            )
        title = titles[matches[0]]
        if len(_significant(title)) > 1 and not unit_named(words(title)[-1]):
            raise CellError(
                f"the unit of {title!r} is not known. End the title in one of {', '.join(METRES)}"
            )
        found[measure] = matches[0]
    weights = [title for title in titles if words(title) in (["weight"], ["cost"])]
    if weights and options.distance == "auto" and "length" not in found and not has_length:
        raise CellError(
            f"the edges have no length, and {weights[0]!r} may or may not be one. "
            f"Give length_column={weights[0].strip()} or distance=hops"
        )
    return found


def _significant(title: Any) -> list[str]:
    return [word for word in words(title) if word not in _QUALIFIERS]


def _is_measure(title: Any, measure: str) -> bool:
    return any(word in MEASURES[measure] for word in _significant(title)[:1])


def in_standard_unit(measure: str, title: Any, values: Floats, notes: Notes) -> Floats:
    """Lengths in metres or diameters in millimetres, from the unit that ends the title. Adds a note."""
    standard, parts = _DEFAULT_UNITS[measure], words(title)
    unit = unit_named(parts[-1]) if parts else None
    note = f"{measure}s in {unit}" if unit else f"{measure}s taken to be in {standard}"
    notes["units"] = f"{notes['units']}, {note}" if "units" in notes else note
    return converted(values, METRES[unit or standard] / METRES[standard])
