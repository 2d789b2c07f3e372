import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.case57 import case57

from netinspect_dist.game import InputError
from netinspect_dist.networks import read_network
from netinspect_dist.networks.size_limits import MOST
from tests.networks.samples import described, quick, sets_of

NEIGHBOURS = {"component_type": "vertices", "distance": "hops", "radius": 1}
CASE = """\
function mpc = three
mpc.version = '2';
mpc.bus = [
  10 3 0;
  20 1 0;
  7 1 0;
];
mpc.branch = [
  10 20 0.1 0.2 0 0 0 0 0 0 1;
  20 10 0.1 0.2 0 0 0 0 0 0 1;
  20 7 0.1 0.2 0 0 0 0 0 0 1;
  7 10 0.1 0.2 0 0 0 0 0 0 0;
];
"""


@st.composite
def written(draw, name, rows, language):
    """A matrix in one of the ways that MATLAB or Python allows."""
    if language == "python":
        body = "".join(f"  [{', '.join(map(str, row))}],  # [a remark]\n" for row in rows)
        return f'ppc["{name}"] = np.array([\n{body}])\n'
    gap = draw(st.sampled_from([" ", "\t", ", ", " ... more\n "]))
    end = draw(st.sampled_from([";\n", "\n", "; ", "; % 1 2 3];\n", ";\n%{\n9 9 9;\n%}\n\n"]))
    prefix = draw(st.sampled_from(["mpc.", "s.", ""]))
    return f"{prefix}{name} = [{end.join(gap.join(map(str, row)) for row in rows)}];\n"


@quick
@given(st.lists(st.integers(1, 10**7), min_size=2, max_size=6, unique=True), st.data())
def test_a_bus_monitors_its_neighbours_over_branches_in_service(write, buses, data):
    bus = st.sampled_from(buses)
    branches = data.draw(st.lists(st.tuples(bus, bus, st.integers(0, 1)), min_size=1, max_size=8))
    language = data.draw(st.sampled_from(["matlab", "python"]))
    rows = [[a, float(b), "-1e-3", "135 / sqrt(3)", "Inf", "1 - 2", 0, 0, 0, 0, on] for a, b, on in branches]
    text = data.draw(written("branch", rows, language))
    text += data.draw(written("bus", [[number, 1, -2.5] for number in buses], language))
    expected = {str(number): {str(number)} for number in buses}
    for tail, head, on in branches:
        if on:
            expected[str(tail)].add(str(head))
            expected[str(head)].add(str(tail))
    network = read_network(write("a.py" if language == "python" else "a.m", text), **NEIGHBOURS)
    assert sets_of(network) == expected
    assert network.nodes == tuple(map(str, buses))


@quick
@given(st.integers(0, len(CASE)), st.integers(0, 5), st.text("[];%.=(){}\n 1e-", max_size=3))
def test_a_mistyped_case_gives_a_network_or_an_input_error(write, start, cut, typed):
    try:
        assert read_network(write("a.m", CASE[:start] + typed + CASE[start + cut :]), radius=1).nodes
    except InputError as error:
        assert "a.m" in str(error)


def test_parallel_branches_stay_and_those_out_of_service_go(write):
    path = write("a.txt", "% Сеть\n" + CASE + "mpc.bus_name = {'Ёж'};\n", "cp1251")
    assert read_network(path, radius=1).components == ("10--20", "10--20#2", "20--7")
    assert described(path, radius=1)["branches out of service"] == "1, left out (10--7)"


def test_an_isolated_bus_goes_with_its_branches(write):
    path = write("a.m", CASE.replace("10 3 0", "10 4 0"))
    assert sets_of(read_network(path, radius=1)) == {"20": {"20--7"}, "7": {"20--7"}}
    assert "(10)" in described(path, radius=1)["isolated buses"]


def test_code_that_leaves_the_graph_alone_is_skipped_and_never_run(write, tmp_path):
    code = "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 2;\nmpc.bus(2, BUS_TYPE) = PV;\n"
    network = read_network(write("a.m", CASE + code + "mpc.dcline = [\n10 7 1];"), radius=1)
    assert len(network.components) == 3
    assert network.warnings == ("the DC lines in dcline are not branches, and are left out",)
    read_network(write("a.py", f"open({str(tmp_path / 'ran')!r}, 'w')\n{CASE}"), radius=1)
    assert not (tmp_path / "ran").exists()


def test_a_case_in_memory_equals_its_file():
    assert read_network(case57(), radius=1).network_id == read_network("ieee57", radius=1).network_id
    with pytest.raises(InputError, match="branch must be a matrix of at least 11"):
        read_network({"bus": np.ones((1, 2)), "branch": np.ones((1, 2))})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE.replace("20 7", "20 8"), "line 11: the branch ends at bus 8"),
        (CASE.replace("  7 1 0", "  20 1 0"), "line 6: bus 20 is in line 5 too"),
        (CASE.replace("  7 1 0", "  7.5 1 0"), "line 6: 7.5 is not a bus number"),
        (CASE.replace("  7 1 0", "  7 PQ 0"), "line 6: 'PQ' in column 2 of bus is not a number"),
        (CASE.replace("20 7 0.1", "20 7 0,1"), "line 11: a row of branch has 12 entries"),
        (CASE.replace("0.1 0.2 ", ""), "line 9: a row of branch has 9 entries, but it needs 11"),
        (CASE[:-3], "line 8: the matrix branch is never closed"),
        (CASE + "mpc.branch(2, BR_STATUS) = 0;", "line 14: branch is computed or changed by code"),
        (CASE + "x = 1; mpc.branch(2, 11) = 0;", "line 14: branch is computed"),
        (CASE + "mpc.branch(2, :) = [];", "line 14: branch is computed"),
        (CASE + "mpc.bus = [mpc.bus; 8 1 0];", "line 14: bus is computed"),
        (CASE.replace("];", "]';", 1), "line 3: bus is computed"),
        ("mpc = loadcase('case9');", "is not a MATPOWER case"),
    ],
)
def test_broken_cases(write, text, message):
    with pytest.raises(InputError, match=f"a.m.*{message}"):
        read_network(write("a.m", text), radius=1)


@pytest.mark.parametrize("what", ["nodes", "components"])
def test_limits(write, monkeypatch, what):
    monkeypatch.setitem(MOST, what, 2)
    with pytest.raises(InputError, match=f"more {what} than the limit of 2"):
        read_network(write("a.m", CASE), radius=1)
