import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist.game import InputError
from netinspect_dist.networks import read_network
from tests.networks.samples import as_csv, by_shortest_paths, described, edge_lists, quick, sets_of


@quick
@given(
    edge_lists(),
    st.integers(0, 160),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["csv", "frame", "graph", "xml"]),
)
def test_every_form_of_graph_follows_shortest_paths(write, edges, steps, hops, vertices, form):
    graph = nx.MultiGraph()
    for name, tail, head, length in edges:
        graph.add_edge(tail, head, name, length=length)
    kilometres = [[*edge[:3], str(edge[3] / 1000).replace(".", ",")] for edge in edges]
    source = {
        "csv": lambda: write("a.csv", as_csv([["Pipe", "From", "To", "Length (km)"], *kilometres], ";")),
        "frame": lambda: pd.DataFrame(edges, columns=["id", "source", "target", "length"]),
        "graph": lambda: graph,
        "xml": lambda: write("a.graphml", "\n".join(nx.generate_graphml(graph)), "utf-16"),
    }[form]()
    radius = steps % 4 if hops else 6.25 * steps
    network = read_network(
        source,
        radius=radius,
        distance="hops" if hops else "auto",
        component_type="vertices" if vertices else "edges",
        unmonitored="keep",
    )
    measured = [(*edge[:3], 1) for edge in edges] if hops else edges
    assert sets_of(network) == by_shortest_paths(measured, radius, vertices=vertices)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("source,target\n0,1\n1,2\n", {}),
        ("from_node\tto_node\n1\t0\n0\t1\n2\t1\n", {}),
        ("# Nodes: 3\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n", {}),
        ("# a comment\n0 1\n1 2\n", {"layout": "edges"}),
        ("0 1 0.75\n1 2 1.5\n", {"layout": "edges"}),
        ("u,v,weight\n0,1,50\n1,2,50\n", {"distance": "hops"}),
        ("u,v,weight\n0,1,1\n1,2,2\n", {"length_column": "Weight"}),
        ("name,node_a,node_b\nMain Street,0,1\nMain Street,1,2\n", {}),
        ("Node1,Node2,length_ft\n0,1,4\n1,2,6\n", {}),
    ],
)
def test_ways_to_write_an_edge_list(write, text, options):
    network = read_network(write("a.txt", text), radius=1, **options)
    assert sets_of(network) == {"0": {"0--1"}, "1": {"0--1", "1--2"}, "2": {"1--2"}}


def test_parallel_edges_stay_and_opposite_arcs_merge(write):
    table = write("a.csv", "source,target,length\nA,B,5\nB,A,5\nA,B,7\n")
    assert read_network(table).components == ("A--B", "A--B#2")
    assert described(table)["repeated edges"] == "1, counted once"
    arcs = [("A", "B"), ("B", "A"), ("A", "B")]
    for kind, count in ((nx.DiGraph, 1), (nx.MultiDiGraph, 2), (nx.MultiGraph, 3)):
        assert len(read_network(kind(arcs), radius=1).components) == count


def test_ready_weights_from_columns(write):
    path = write("a.csv", "source,target,Pipe Length [km],Diameter (in)\nA,B,0.25,10\nB,C,1,2\n")
    assert read_network(path, weights="length").weights.tolist() == [250, 1000]
    assert read_network(path, weights="diameter").weights.tolist() == [254, 50.8]


GRAPHML = """<?xml version="1.0" encoding="{encoding}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" for="edge" attr.name="length" attr.type="double"><default>30</default></key>
<key id="x" for="node" attr.name="x" attr.type="string"/>
<key id="y" for="node" attr.name="y" attr.type="int"/>
<graph edgedefault="directed">
<node id="Насос"><data key="x">1.5</data><data key="y">2</data></node><node id="007"/><node id="alone"/>
<edge id="01" source="Насос" target="007"><data key="l">{length}</data></edge>
<edge id="1" source="Насос" target="007"/>
</graph></graphml>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "windows-1251", "shift_jis"])
def test_graphml_keeps_names_defaults_and_coordinates(write, encoding):
    path = write("a.xml", GRAPHML.format(encoding=encoding, length=10), encoding)
    network = read_network(path, weights="length")
    assert network.nodes == ("Насос", "007", "alone")
    assert dict(zip(network.components, network.weights, strict=True)) == {"01": 10, "1": 30}
    assert network.node_coordinates[0].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("length", "message"),
    [
        ("<", ", line 8: the XML is broken"),
        ("long", ", line 8: not valid GraphML"),
        ("-1", ": the edge from 'Насос' to '007' has length -1.0"),
        (
            "1</data></edge></graph><graph><edge source='a' target='b'><data key='l'>1",
            " holds several graphs",
        ),
    ],
)
def test_broken_graphml(write, length, message):
    with pytest.raises(InputError, match=f"a.graphml{message}"):
        read_network(write("a.graphml", GRAPHML.format(encoding="utf-8", length=length)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("source,target\nA,B\n", {}, "Give a number of hops"),
        ("source,target\nA,B\n", {"distance": "length"}, "has no edge lengths"),
        ("source,target\nA,B\n", {"radius": 1, "weights": "length"}, "needs components with a length"),
        ("source,target,weight\nA,B,3\n", {}, "line 1: .*Give length_column=weight or distance=hops"),
        ("source,target,metres\nA,B,3\n", {"length_column": "meters"}, "Did you mean 'metres'"),
        ("source,target,length,distance\nA,B,3,4\n", {}, "line 1: both 'length' and 'distance'"),
        ("source,target,length\nA,B,3\nB,C,\n", {}, "line 3: the length is missing"),
        ("source,target,length (chains)\nA,B,3\n", {}, "line 1: the unit of .* is not known"),
        ("source,target,Länge\nA,B,3\n", {"radius": 500}, "500 looks like metres"),
        ("source,target,length\nA,B,-3\n", {}, "line 2: the length is negative"),
        ("source,target,length\nA,B,3,5\n", {}, "line 2: 4 cells where 3 are expected"),
        (
            "id,source,target\nP,A,B\nP,B,C\n",
            {"radius": 1},
            "line 3: 'P' already names another edge, in line 2",
        ),
    ],
)
def test_ambiguous_edge_lists(write, text, options, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read_network(write("a.csv", text), **options)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([(1, "1")]), "two vertices are called '1'"),
        (nx.Graph([(1, 2, {"length": 1}), (2, 3, {})]), "the edge from 2 to 3 has no length"),
        (nx.empty_graph(2), "has no edges"),
    ],
)
def test_unusable_graphs(graph, message):
    with pytest.raises(InputError, match=message):
        read_network(graph, radius=1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "# Roads from A to B\n# Nodes: 3 Edges: 2\n# FromNodeId ToNodeId\n0 1\n1 2\n# the end\n"),
        ("a.txt", "# Nodes: 3 Edges: 2\n0\t1\n1\t2\n"),
        ("a.txt", "# source target\n7 0 1\n8 1 2\n"),
        ("out.small", "% sym unweighted\n% 2 3 3\n0 1\n1 2\n"),
        ("a.txt", "# from to\n0 1\n1 2\n"),
        ("a.txt", "# from A to B\nu v x y\n0 1 a b\n1 2 a b\n"),
        ("a.edgelist", "0 1\n1 2\n"),
        ("a.txt", "# a comment\n0 1 {}\n1 2 {'colour': 'red'}\n"),
        ("a.json", json.dumps(nx.node_link_data(nx.path_graph(3), edges="links"))),
    ],
)
def test_graphs_as_collections_publish_them(write, name, text):
    network = read_network(write(name, text), radius=1)
    assert sets_of(network) == {"0": {"0--1"}, "1": {"0--1", "1--2"}, "2": {"1--2"}}


@quick
@given(edge_lists(), st.sampled_from([" ", "\t", ","]), st.sampled_from([float, np.float64]), st.booleans())
def test_edge_lists_and_json_that_networkx_writes(write, edges, delimiter, number, as_json):
    graph = nx.MultiGraph()
    for name, tail, head, length in edges:
        graph.add_edge(
            tail, head, **{"remark": "{a} 'b' # c"} if tail == "A" else {}, length=number(length), id=name
        )
    text = "\n".join(nx.generate_edgelist(graph, delimiter))
    path = (
        write("a.json", json.dumps(nx.node_link_data(graph, edges="edges")))
        if as_json
        else write("a.edgelist", text)
    )
    assert sets_of(read_network(path, radius=500, unmonitored="keep")) == by_shortest_paths(edges, 500)


@pytest.mark.parametrize(
    ("line", "message"),
    [("c {}", "two names are expected"), ("b c {'length': open('x')}", "not a dictionary of plain values")],
)
def test_broken_networkx_edge_lists(write, line, message):
    with pytest.raises(InputError, match=f"a.edgelist, line 2: .*{message}"):
        read_network(write("a.edgelist", f"(0, 0) (0, 1) {{'length': 5.0}}\n{line}\n"))


def test_topology_zoo_has_coordinates_and_names_by_option(write):
    graph = nx.path_graph(4)
    for node, label in enumerate(["Northport", "None", "None"]):
        graph.add_node(node, label=label, Longitude=10.0 + node, Latitude=50.0)
    path = write("a.graphml", "\n".join(nx.generate_graphml(graph)))
    network = read_network(path, radius=1)
    assert (network.nodes, network.crs) == (("0", "1", "2", "3"), "EPSG:4326")
    assert network.node_coordinates[1].tolist() == [11, 50]
    assert read_network(path, radius=1, node_names="label").nodes == ("Northport", "None", "None#2", "3")
    with pytest.raises(InputError, match=r"unknown node_names 'lable'. Did you mean 'label'"):
        read_network(path, radius=1, node_names="lable")


def test_opposite_arcs_with_names_of_their_own_stay():
    assert read_network(nx.MultiDiGraph([("A", "B", "P1"), ("B", "A", "P2")]), radius=1).components == (
        "P1",
        "P2",
    )
    graph = nx.DiGraph([("A", "B", {"tag": "x"}), ("B", "A", {"tag": "y"})])
    assert read_network(graph, radius=1, edge_names="tag").components == ("x", "y")
    assert "opposite arcs are merged (1: B to A)" in read_network(graph, radius=1).warnings[0]
