import networkx as nx
import pytest

from netinspect_dist.networks import NetworkOptions, read_network, summarise


def test_names_that_differ_in_case_are_kept_and_named(write):
    path = write("a.csv", "source,target,length_m\nplant,north,1200\nNorth,farm,500\nfarm,end,300\n")
    summary = summarise(path, NetworkOptions())
    twins, pieces = summary.network.warnings
    assert {"north", "North"} < set(summary.network.nodes)
    assert "'north' and 'North'" in twins and "falls apart into 2 pieces" in pieces and "'plant'" in pieces
    assert [line for line in summary.lines if line[1] in (twins, pieces)] == [
        ("warning", twins),
        ("warning", pieces),
    ]
    assert "'p1' and 'P1'" in read_network({"A": ["p1"], "B": ["P1"]}).warnings[0]


def test_every_node_monitoring_everything():
    assert "Is the radius of 3 too large" in read_network(nx.path_graph(4), radius=3).warnings[0]
    assert read_network(nx.path_graph(4), radius=2).warnings == ()
    assert read_network({"A": ["P"], "B": ["P"]}).warnings == ("every node monitors every component",)


def test_a_matrix_that_could_be_either_way_round(write):
    assert "taken to be nodes" in read_network(write("a.csv", ",P,Q\nA,1,0\nB,1,1\n")).warnings[0]


@pytest.mark.parametrize("name", ["ky5", "Net3", "pipes-500"])
def test_sound_networks_have_no_warnings(name):
    assert read_network(name).warnings == ()
