import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist.game import InputError
from netinspect_dist.networks import read_network
from tests.networks.samples import TOWN, by_shortest_paths, described, edge_lists, quick, sets_of

TOWN_SETS = {"A": {"P1", "P2"}, "B": {"P2", "P3"}, "C": {"P2", "P3"}, "D": {"P3"}}


@quick
@given(edge_lists(), st.integers(0, 3), st.integers(0, 160), st.booleans())
def test_the_distance_model(write, edges, valves, steps, in_feet):
    valves = min(valves, len(edges) - 1)
    links = [(*edge[:3], 0) for edge in edges[:valves]] + edges[valves:]
    reservoir, *junctions = sorted({end for edge in edges for end in edge[1:3]})
    scale = 1 / 0.3048 if in_feet else 1
    lines = ["[JUNCTIONS]", *(f"{name} 0" for name in junctions), "[RESERVOIRS]", f"{reservoir} 9", "[PIPES]"]
    lines += [f"{name} {a} {b} {length * scale} 10 100 0 Closed" for name, a, b, length in edges[valves:]]
    lines += ["[VALVES]", *(f"{name} {a} {b} 10 TCV 1" for name, a, b, _ in edges[:valves])]
    lines += [] if in_feet else ["[OPTIONS]", "Units CMH"]
    # Radii on the lattice of half lengths put many midpoints exactly on the boundary.
    network = read_network(write("a.inp", "\n".join(lines)), radius=6.25 * steps, unmonitored="keep")
    assert sets_of(network) == by_shortest_paths(links, 6.25 * steps, junctions, edges[valves:])


@pytest.mark.parametrize(
    "units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS", ""]
)
def test_flow_units_decide_the_units_of_length_and_diameter(write, units):
    path = write("a.inp", TOWN.replace("Units LPS", f"Units {units}" if units else ""))
    metric = units in ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
    lengths, diameters = (read_network(path, weights=kind).weights for kind in ("length", "diameter"))
    assert lengths == pytest.approx(np.array([400, 1000, 1600]) * (1 if metric else 0.3048))
    assert diameters == pytest.approx(np.array([12, 8, 6]) * (1 if metric else 25.4))
    assert ("default" in described(path)["units"]) == (not units)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TOWN, "utf-8-sig"),
        (TOWN.replace("\n", "\r\n"), "utf-16"),
        (TOWN, "utf-16-be"),
        (TOWN.replace("\n", "\r"), "ascii"),
        (TOWN.replace("[PIPES]", "  [pipes]\t;Größe") + "\x1a", "cp1252"),
        (TOWN.replace("A small town", "Небольшой город").replace("A 0", "A 0 ;насос"), "cp1251"),
        (TOWN.replace("[PUMPS]", ";" + "a long comment " * 100 + "\n[PUMPS]"), "ascii"),
        (TOWN + "Demand Model PDA\nBackflow Allowed No\n[LEAKAGE]\nP1 1 0.5\n", "ascii"),
        (TOWN + "[END]\n[PIPES]\nP4 A\n", "ascii"),
    ],
)
@pytest.mark.parametrize("name", ["a [1]=é.INP", "model.txt"])
def test_files_as_they_are_saved(write, text, encoding, name):
    assert sets_of(read_network(write(name, text, encoding))) == TOWN_SETS


def test_names_in_other_scripts_may_exceed_the_toolkits_bytes(write):
    node, pipe = "Насосная_станция_номер_один", "Rua São João"
    text = TOWN.replace("D 0", f"{node} 0").replace("P3 C D", f'"{pipe}" C {node}')
    assert read_network(write("a.inp", text)).monitoring_set(node) == [pipe]
    with pytest.raises(InputError, match=f"line 13: .*undefined node {node}"):
        read_network(write("a.inp", text.replace(f"{node} 0", "D 0")))


def test_coordinates_where_known(write):
    assert read_network(write("a.inp", TOWN)).node_coordinates is None
    network = read_network(write("a.inp", TOWN + "[COORDINATES]\nR 0 1\nA 2 3\n"))
    np.testing.assert_equal(network.node_coordinates[:2], [[2, 3], [np.nan, np.nan]])
    assert network.component_coordinates[0].tolist() == [[0, 1], [2, 3]]


def test_hops_and_vertices(write):
    path = write("a.inp", TOWN)
    assert sets_of(read_network(path, distance="hops", radius=1)) == TOWN_SETS
    vertices = sets_of(read_network(path, component_type="vertices"))
    assert vertices == {"A": set("ABC"), "B": set("ABC"), "C": set("ABC"), "D": {"D"}}


def test_unmonitored_pipes_are_dropped_or_kept(write):
    path = write("a.inp", TOWN)
    dropping, keeping = (read_network(path, radius=500, unmonitored=fate) for fate in ("drop", "keep"))
    assert (dropping.components, dropping.dropped) == (("P1", "P2"), ("P3",))
    assert (keeping.components, keeping.dropped) == (("P1", "P2", "P3"), ())
    assert described(path, radius=500)["unmonitored components"] == "1, dropped (P3)"
    assert described(path, radius=500, unmonitored="keep")["unmonitored components"] == "1, kept (P3)"
    with pytest.raises(InputError, match="no node monitors any component within a radius of 10"):
        read_network(path, radius=10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P2 A B", "P2 A X", "line 12: undefined node X"),
        ("P2 A B 1000 8 100", "P1 R A 400 12 100", "line 12: duplicate name P1, first used in line 11"),
        ("1000", "1000,5", "line 12: the pipe has no length, as 1000,5 is not a number"),
        ("C 0", "A 0", "line 6: duplicate name A, first used in line 4"),
        ("1000", "-5", "line 12: the pipe has no length, as -5"),
        ("1000 8", "1000 DN200", "line 12: the diameter DN200 is not a number"),
        ("LPS", "litres", "line 17: unknown flow unit 'litres'"),
        ("P2 A B 1000 8 100", "P2 A B", "line 12: the pipe has no length"),
        ("1000", "nan", "line 12: the pipe has no length"),
        ("P2 A B 1000 8 100", "P2 A", "line 12: the link's line is incomplete"),
        ("P2 A B 1000 8 100", "P2 A B 1000", "'P2' has no diameter"),
        (TOWN, "just some text", r"not an EPANET network: it lists no \[JUNCTIONS\]"),
        (TOWN, "", "is empty"),
    ],
)
def test_broken_files(write, capfd, old, new, message):
    with pytest.raises(InputError, match=f"a.inp.*{message}"):
        read_network(write("a.inp", TOWN.replace(old, new)), weights="diameter")
    assert capfd.readouterr() == ("", "")
