"""The titles of the columns or attributes that hold an edge's ends."""

from collections.abc import Sequence
from typing import Any

from netinspect_dist.game import unknown_name
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.tabular.cell_values import CellError, is_blank
from netinspect_dist.networks.tabular.table import keyword, words

# As `keyword` gives them, the surest first. In a table, any first title may go with any second.
END_TITLES = (
    ("source", "target"),
    ("fromnode", "tonode"),
    ("startnode", "endnode"),
    ("sourcenode", "targetnode"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("frombus", "tobus"),
    ("fromjunction", "tojunction"),
    ("from", "to"),
    ("start", "end"),
    ("origin", "destination"),
    ("src", "dst"),
    ("u", "v"),
)
# These count only as pairs, and only in a table that fits no layout without them.
MORE_END_TITLES = (
    *(("bus0", "bus1"), ("fbus", "tbus"), ("bus1", "bus2"), ("busa", "busb"), ("busi", "busj")),
    *(("busfrom", "busto"), ("frombusnumber", "tobusnumber"), ("frombusno", "tobusno"), ("hvbus", "lvbus")),
    *(("startbus", "endbus"), ("sendingbus", "receivingbus"), ("fromsubstation", "tosubstation")),
    *(("fnode", "tnode"), ("nodefrom", "nodeto"), ("nodestart", "nodeend"), ("node0", "node1")),
    *(("anode", "bnode"), ("initnode", "termnode"), ("inletnode", "outletnode"), ("frommh", "tomh")),
    *(("upstreamnode", "downstreamnode"), ("upnode", "downnode"), ("usnode", "dsnode"), ("usmh", "dsmh")),
    # `keyword` leaves the ending on so short a word.
    *(("from", "toid"), ("from", "toname")),
    # A shapefile cuts titles to ten letters.
    *(("startnode", "endnoden"), ("startnode", "endnodei"), ("fromnode", "tonodena")),
)


def find_ends(
    titles: Sequence[Any], options: NetworkOptions, pairs: Sequence[tuple[str, str]]
) -> tuple[int, int] | None:
    """The positions of the columns that the options name, or else of the first of the pairs of titles."""
    if options.from_column is not None and options.to_column is not None:
        return (
            named_column("from_column", options.from_column, titles),
            named_column("to_column", options.to_column, titles),
        )
    known = [keyword(title) for title in titles]
    return next(((known.index(a), known.index(b)) for a, b in pairs if a in known and b in known), None)


def named_column(key: str, name: str, titles: Sequence[Any]) -> int:
    """The position of the column that an option names, exactly or but for case and punctuation."""
    for same in (str, words):
        if (wanted := same(name)) and wanted in (spellings := [same(title) for title in titles]):
            return spellings.index(wanted)
    raise CellError(unknown_name(key, name, [str(title) for title in titles if not is_blank(title)]))
