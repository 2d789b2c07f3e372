"""Finding lengths and diameters, and their units, among column titles or edge attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.networks.notes import Caution, Notes
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.tabular.cell_values import CellError
from netinspect_dist.networks.tabular.edge_titles import named_column
from netinspect_dist.networks.tabular.table import words
from netinspect_dist.networks.units import METRES, converted, unit_named

MEASURES = {"length": ("length", "len", "distance", "dist"), "diameter": ("diameter", "diam")}
_DEFAULT_UNITS = {"length": "m", "diameter": "mm"}
_QUALIFIERS = ("pipe", "edge", "link", "line", "shape")
_LONGEST_USUAL_LINE_KM = 1500


def find_measures(titles: Sequence[Any], options: NetworkOptions, has_length: bool = False) -> dict[str, int]:
    """The positions of the length and the diameter among column titles or edge attributes, if needed."""
    found = {}
    if options.length_column is not None:
        found["length"] = named_column("length_column", options.length_column, titles)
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


def is_plain_measure(title: Any, measure: str) -> bool:
    """Whether a title is the measure's, with nothing after it but a known unit."""
    return _is_measure(title, measure) and (
        len(_significant(title)) == 1 or bool(unit_named(words(title)[-1]))
    )


def pypsa_unit(lengths: Floats) -> str:
    """PyPSA's lengths are in km, but extracts of OpenStreetMap under its titles are in m."""
    return "km" if np.median(lengths[lengths != 0]) < _LONGEST_USUAL_LINE_KM else "m"


def in_standard_unit(
    measure: str,
    title: Any,
    values: Floats,
    options: NetworkOptions,
    notes: Notes,
    evident: str | None = None,
    usual: str | None = None,
) -> Floats:
    """Lengths in metres or diameters in millimetres. Adds a note, which is a caution if the unit is a guess.

    The unit is the first of: that which ends the title, `length_unit`, that which is `evident` elsewhere
    in the input, that which is `usual` in its format, and the standard.
    """
    standard, parts = _DEFAULT_UNITS[measure], words(title)
    given = options.length_unit if measure == "length" else None
    known = (unit_named(parts[-1]) if parts else None) or given or evident
    unit = known or usual or standard
    note = f"{measure}s in {unit}" if known else f"{measure}s taken to be in {unit}"
    earlier = notes.get("units")
    doubts = [earlier.warning] if isinstance(earlier, Caution) else []
    if not known and (measure != "length" or options.uses_lengths):
        remedy = "Give length_unit" if measure == "length" else "End their title in a unit"
        doubts.append(f"the {measure}s have no unit, and are taken to be in {unit}. {remedy} to settle it")
    note = f"{earlier}, {note}" if earlier else note
    notes["units"] = Caution(note, "; ".join(doubts)) if doubts else note
    return converted(values, METRES[unit] / METRES[standard])
