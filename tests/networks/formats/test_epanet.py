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
        (TOWN, "[OUTFALLS]\nSea 0", "is a SWMM model, but no network"),
        (TOWN, "", "is empty"),
    ],
)
def test_broken_files(write, capfd, old, new, message):
    with pytest.raises(InputError, match=f"a.inp.*{message}"):
        read_network(write("a.inp", TOWN.replace(old, new)), weights="diameter")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "text",
    [
        TOWN.replace("POWER 5", "45 39 330 23 550"),
        TOWN.replace("POWER 5", "HEAD no-such-curve"),
        TOWN.replace("A 0", "A high 1 no-such-pattern"),
        TOWN.replace("8 100", "8 0 -1 Ajar"),
        TOWN.replace("R 10", "R"),
        TOWN.replace("[JUNCTIONS]", "[JUNC]").replace("[PIPES]", "[ Pipe ]").replace("LPS", "SI"),
        TOWN.replace("[JUNCTIONS]\nA 0\nB 0\nC 0\nD 0\n", "") + "[JUNCTIONS]\nA\nB\nC\nD\n",
        TOWN + "Segments 100\nQuality Trace nowhere\n[TIMES]\nStart ClockTime 20 PM\n",
        TOWN + '[ENERGY]\nGLOBAL PATTERN ""\n[RULES]\nIF nothing\n[CONTROLS]\nLINK X OPEN\n[STATUS]\nX 1',
    ],
)
def test_faults_in_data_that_is_not_used_pass_unremarked(write, text):
    path = write("a.inp", text)
    assert read_network(path).network_id == read_network(write("b.inp", TOWN)).network_id
    assert described(path).keys() == described(path.with_name("b.inp")).keys()


@quick
@given(st.sampled_from(["PATTERNS", "CURVES", "RULES", "DEMANDS", "TAGS", "NOTES"]), st.binary(max_size=60))
def test_any_bytes_in_other_sections_leave_names_in_utf8_alone(write, section, junk):
    text = TOWN.replace("P3", "Rohr_Süd").encode()
    junk = junk.replace(b"[", b"").replace(b"\0", b"")
    network = read_network(write("a.inp", text + f"[{section}]\n".encode() + junk))
    assert network.components == ("P1", "P2", "Rohr_Süd")


@quick
@given(st.integers(0, len(TOWN)), st.integers(0, 5), st.text('[];"é\n 1-', max_size=3))
def test_a_mistyped_model_gives_a_network_or_an_input_error(write, start, cut, typed):
    try:
        assert read_network(write("a.inp", TOWN[:start] + typed + TOWN[start + cut :])).nodes
    except InputError as error:
        assert "a.inp" in str(error)


def test_what_a_gis_conversion_leaves_behind_gets_one_note(write):
    guid = "{3F2504E0-4F89-11D3-9A0C-0305E82C3301}"
    text = TOWN.replace("P2 A B 1000 8", f"{guid} A B 0 0").replace("[PUMPS]", "P4 D D 50 6 100\n[PUMPS]")
    path = write("a.inp", text + "[COORDINATES]\nA 1 2\nGone 3 4\nB east 5\n[SURVEY]\nA checked\n")
    network = read_network(path)
    assert network.monitoring_set("A") == ["P1", guid, "P3"] and network.monitoring_set("D") == ["P3", "P4"]
    assert network.warnings == ()
    assert described(path)["oddities"] == (
        f"length 0: {guid}; no diameter: {guid}; both ends at one node: P4; coordinates of no node: Gone; "
        "unreadable coordinates: B; skipped: [SURVEY]"
    )


def test_links_under_an_unknown_heading_are_a_warning(write):
    lost, apart = read_network(write("a.inp", TOWN.replace("[PUMPS]", "[PUMPEN]"))).warnings
    assert "[PUMPEN] is no section of EPANET, but seems to hold 1 link" in lost and "falls apart" in apart


def test_a_model_without_units_is_a_warning_until_they_are_given(write):
    path = write("a.inp", TOWN.replace("Units LPS", ""))
    assert "lengths are in feet" in read_network(path, radius=300).warnings[0]
    assert read_network(path, distance="hops", radius=1).warnings == ()
    network = read_network(path, length_unit="metres")
    assert (sets_of(network), network.warnings) == (TOWN_SETS, ())


def test_a_sewer_model_of_swmm(write):
    text = (
        "[OPTIONS]\nFLOW_UNITS CMS\n[JUNCTIONS]\nA 1\nB 1\nC 1\n[OUTFALLS]\nSea 0 FREE\n[CONDUITS]\n"
        "C1 a b 1200 0.01\nC2 C SEA 400 0.01\n[WEIRS]\nW B C TRANSVERSE\n[XSECTIONS]\nC1 CIRCULAR 1\n"
    )
    path = write("a.inp", text)
    assert sets_of(read_network(path)) == {"A": {"C1"}, "B": {"C1", "C2"}, "C": {"C1", "C2"}}
    assert "SWMM" in described(path)["format"] and "oddities" not in described(path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("节点二", "gbk"),
        ("水厂出口", "gbk"),
        ("정수장", "cp949"),
        ("浄水場ポンプ", "cp932"),
        ("Насос", "cp1251"),
    ],
)
def test_the_first_hint_is_the_files_encoding(write, name, encoding):
    path = write("a.inp", TOWN.replace(" D ", f" {name} ").replace("D 0", f"{name} 0"), encoding)
    with pytest.raises(InputError, match=rf"line 7: .*perhaps encoding={encoding} \('{name}'\)"):
        read_network(path)
    network = read_network(path, encoding=encoding)
    assert (network.nodes[-1], network.warnings) == (name, ())


def test_chinese_read_as_korean_is_a_warning(write):
    (warning,) = read_network(write("a.inp", TOWN.replace("P3", "节点二"), "gbk"), encoding="cp949").warnings
    assert "With encoding=gbk it reads '节点二'" in warning


def test_reading_needs_no_temporary_folder(write, monkeypatch, tmp_path):
    """On Windows, the toolkit cannot open a path with accents."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "Zoë" / "missing"))
    assert sets_of(read_network(write("a.inp", TOWN))) == TOWN_SETS
