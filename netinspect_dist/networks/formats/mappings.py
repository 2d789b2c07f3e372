"""Mappings of node → components, from Python or from a JSON file."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.notes import Notes
from netinspect_dist.networks.parsed.graph_and_coverage import Coverage
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode, line_at
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import CellError, as_name, as_names
from netinspect_dist.networks.tabular.collectors import SetCollector


def parse_json(file: InputFile, encoding: str | None) -> tuple[Any, str, str]:
    """The document, its text and its encoding. Numbers stay text, so that `1e3` can be a name."""

    def without_repeats(text: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if mapping.setdefault(key, value) != value:
                raise InputError(
                    f"{_place(file.label, text, key)}: {key!r} is given twice, with other values"
                )
        return mapping

    def parse(text: str) -> Any:
        hook = partial(without_repeats, text)
        return json.loads(text, object_pairs_hook=hook, parse_int=str, parse_float=str, parse_constant=str)

    return load_json(file, encoding, parse)


def load_json(file: InputFile, encoding: str | None, parse: Callable[[str], Any]) -> tuple[Any, str, str]:
    """The document as `parse` reads it, its text and its encoding."""
    check_limit(file.label, len(file.data), "bytes of GraphML or JSON")
    text, encoding = decode(file, encoding)
    try:
        document = parse(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.label}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{file.label}: a number has thousands of digits") from None
    except RecursionError:
        raise InputError(f"{file.label}: the JSON is nested too deeply") from None
    return document, text, encoding


def read_mapping(mapping: Mapping[Any, Any], label: str, notes: Notes, text: str = "") -> Coverage:
    """`text` is the JSON that the mapping came from, in which to find the line of an error."""
    sets = SetCollector(label)
    for node, components in mapping.items():
        try:
            if as_name(node) in sets.node.numbers:
                raise CellError("another node has the same name")
            if isinstance(components, str | bytes | Mapping) or not isinstance(components, Iterable):
                raise CellError(f"a list of components is expected, not {components!r:.60}")
            sets.add_set(node, as_names(components))
        except CellError as error:
            raise InputError(f"{_place(label, text, node)}: node {node!r}: {error}") from None
    return sets.coverage(notes)


def _place(label: str, text: str, key: Any) -> str:
    """The file with the line on which a key last stands, if it can be found."""
    spellings = (json.dumps(str(key), ensure_ascii=escaped) for escaped in (False, True))
    position = max(text.rfind(spelling + colon) for spelling in spellings for colon in (":", " :"))
    return f"{label}, line {line_at(text, position)}" if position >= 0 else label
