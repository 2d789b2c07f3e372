import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist.game import InputError
from netinspect_dist.networks import read_network
from tests.networks.samples import by_shortest_paths, edge_lists, quick, sets_of

NETWORK = """\
<?xml version="1.0" encoding="UTF-8"?>
<!-- A comment -->
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
<framework:nodes>{nodes}</framework:nodes>
<framework:connections>
{connections}
</framework:connections></network>
"""
PIPE = (
    '<pipe id="{}" from="{}" to="{}"><length unit="km" value="{}"/><diameter unit="mm" value="900"/></pipe>'
)
SMALL = NETWORK.format(
    nodes='<source id="a" x="0" y="0" geoWGS84Long="13.3" geoWGS84Lat="52.5"/><sink id="b" x="1" y="1"/>',
    connections=PIPE.format("p", "a", "b", 1.5) + "\n" + PIPE.format("q", "a", "b", 1),
)


@quick
@given(edge_lists(), st.integers(0, 2), st.integers(0, 160))
def test_pipes_are_components_and_other_connections_no_distance(write, edges, valves, steps):
    valves = min(valves, len(edges) - 1)
    nodes = "".join(f'<innode id="{name}"/>' for name in sorted({end for edge in edges for end in edge[1:3]}))
    connections = ['<valve id="{}" from="{}" to="{}"/>'.format(*edge) for edge in edges[:valves]]
    connections += [PIPE.format(*edge[:3], edge[3] / 1000) for edge in edges[valves:]]
    path = write("a.net", NETWORK.format(nodes=nodes, connections="\n".join(connections)))
    links = [(*edge[:3], 0) for edge in edges[:valves]] + edges[valves:]
    expected = by_shortest_paths(links, 6.25 * steps, pipes=edges[valves:])
    if any(expected.values()):
        assert sets_of(read_network(path, radius=6.25 * steps, unmonitored="keep")) == expected


def test_diameters_and_coordinates(write):
    network = read_network(write("a.xml", SMALL), weights="diameter")
    assert (network.weights.tolist(), network.crs) == ([900, 900], "EPSG:4326")
    assert network.node_coordinates[0].tolist() == [13.3, 52.5]
    bare = write("a.net", '<network><pipe id="p1" from="a" to="b"/></network>')
    assert sets_of(read_network(bare, radius=1)) == {"a": {"p1"}, "b": {"p1"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL.replace('to="b"', 'to="c"'), ", line 6: 'p' ends at the undefined node 'c'"),
        (SMALL.replace('"q"', '"p"'), ", line 7: duplicate name 'p', first used in line 6"),
        (SMALL.replace('"1.5"', '"1,500"'), ", line 6: '1,500' km is not a length"),
        (SMALL.replace('<length unit="km" value="1"/>', ""), ", line 7: the pipe 'q' has no length"),
        (SMALL.replace("</pipe>", "", 1), ", line 8: the XML is broken"),
        ("<network><links/></network>", " is XML, but not a GasLib network"),
        ("*Vertices 2\n*Edges\n1 2\n", " is a Pajek file"),
        ("\x12\x09\0\0\0<EPANET2>", " is EPANET's own project file"),
        ("something else", " cannot be read: of .net files, only GasLib's XML can$"),
    ],
)
def test_what_cannot_be_read(write, text, message):
    with pytest.raises(InputError, match=f"a.net{message}"):
        read_network(write("a.net", text))
