import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist.game import InputError, Network
from netinspect_dist.networks import read_network
from tests.networks.samples import TOWN, as_csv, described, monitoring_sets, quick, sets_of

SETS = {"A": ["P1", "P2"], "B": ["P2", "P3"], "007": ["Main Street"]}


def as_values(write, form, titles, values):
    rows = list(values.items())
    return {
        "mapping": lambda: values,
        "series": lambda: pd.Series(values),
        "frame": lambda: pd.DataFrame(rows, columns=titles),
        "index": lambda: pd.Series(values).to_frame(titles[1]),
        "json": lambda: write(f"{titles[1]}.json", json.dumps(values)),
        "csv": lambda: write(
            f"{titles[1]}.csv", as_csv([["A title"], titles[::-1], *(row[::-1] for row in rows)])
        ),
        "bare": lambda: write(f"{titles[1]}.csv", as_csv(rows, "\t")),
        "german": lambda: write(
            f"{titles[1]}.csv",
            as_csv(
                [
                    ["Liste"],
                    ["Nummer", "Wert"],
                    *((name, f"{value:.2f}".replace(".", ",")) for name, value in rows),
                ],
                ";",
            ),
        ),
    }[form]()


@quick
@given(
    monitoring_sets(),
    st.sampled_from(["mapping", "series", "frame", "index", "json", "csv", "bare", "german"]),
    st.data(),
)
def test_weights_and_quality_in_every_form(write, sets, form, data):
    components, shares = sorted(set().union(*sets.values())), st.integers(1, 100).map(lambda n: n / 100)
    weights = data.draw(st.dictionaries(st.sampled_from(components), shares, min_size=1))
    quality = data.draw(st.dictionaries(st.sampled_from(list(sets)), shares, min_size=1))
    network = read_network(
        sets,
        weights=as_values(write, form, ["component", "weight"], weights),
        quality=as_values(write, form, ["node", "quality"], quality),
    )
    assert network.network_id == Network.from_sets(sets, weights=weights, quality=quality).network_id


@quick
@given(monitoring_sets(), st.sampled_from(["list", "set", "frame", "lines", "table"]), st.data())
def test_candidates_and_targets_in_every_form(write, sets, form, data):
    def listed(title, names):
        return {
            "list": lambda: names,
            "set": lambda: set(names),
            "frame": lambda: pd.DataFrame({title: names}),
            "lines": lambda: write(f"{title}.txt", as_csv(([name] for name in names), quoting=1)),
            "table": lambda: write(
                f"{title}.csv", as_csv([["crew", title], *(["x", name] for name in names)])
            ),
        }[form]()

    nodes = data.draw(st.lists(st.sampled_from(list(sets)), min_size=1))
    components = data.draw(st.lists(st.sampled_from(sorted(set().union(*sets.values()))), min_size=1))
    network = read_network(
        sets, candidates=listed("node", nodes), targets=listed("component", components), unmonitored="keep"
    )
    assert sets_of(network) == {node: sets[node] & set(components) for node in nodes}
    assert set(network.components) == set(components)


@quick
@given(st.integers(0, 10**10), st.sampled_from([",.", ".,", " ,", "'.", "_.", "_,"]))
def test_numbers_in_every_locale(write, cents, marks):
    written = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)).replace("_", "")
    network = read_network(SETS, weights=write("w.csv", f"component;weight\nP1;{written}\n"))
    assert network.weights[0] == cents / 100


@pytest.mark.parametrize("written", ["1.234", "1,234"])
def test_a_number_that_reads_two_ways_needs_evidence_or_the_option(write, written):
    path = write("w.csv", f"component;weight\nP1;{written}\n")
    with pytest.raises(InputError, match=r"w.csv, line 2: .* with decimal=point and .* with decimal=comma"):
        read_network(SETS, weights=path)
    as_comma = 1.234 if "," in written else 1234
    assert read_network(SETS, weights=path, decimal="comma").weights[0] == as_comma
    assert read_network(SETS, weights=write("w.csv", path.read_text() + "P2;0,5\n")).weights[0] == as_comma


def test_lists_on_a_graph_leave_the_paths_alone_and_may_name_a_reservoir(write):
    options = {
        "candidates": write("c.txt", "R, C\n"),
        "targets": write("t.csv", "pipe,target\nP1,0\nP2,1\nP3,1\n"),
    }
    network = read_network(write("a.inp", TOWN), weights="length", **options)
    assert sets_of(network) == {"C": {"P2", "P3"}, "R": {"P2"}}
    assert network.weights.tolist() == [1000, 1600]


def test_tables_may_name_what_is_left_out(write):
    weights, quality = write("w.csv", "P2,5\nP3,9\n"), write("q.csv", "node,quality\nA,50%\nD,0.1\n")
    options = {"radius": 500, "weights": weights, "quality": quality, "candidates": write("c.txt", "A\nB\n")}
    network = read_network(write("a.inp", TOWN), **options)
    assert (network.weights.tolist(), network.quality.tolist()) == ([1, 5], [0.5, 1])
    assert described(write("a.inp", TOWN), **options)["weights"] == "1 to 5; 1 not listed, and set to 1"


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "weights",
            "component,weight\nMain Stret,2\n",
            "line 2: unknown component .* Did you mean 'Main Street'",
        ),
        ("weights", "PX,2\nP1,1\n", "line 1: unknown component 'PX'"),
        ("weights", "P1,-2\n", "line 1: the weight of 'P1' is -2; it must be at least 0"),
        ("weights", "P1,2\nP2,1\nP1,3\n", "line 3: the weight of 'P1' is 3; line 1 gives another"),
        ("weights", "P1,nan\n", "line 1: the weight 'nan' is not a finite number"),
        (
            "weights",
            "P1;0.5\nP2;0,5\n",
            "line 2: the weight '0,5' has another decimal mark than '0.5' in line 1",
        ),
        ("weights", "pipe,age,cost\nP1,1,2\n", "line 1: no column is titled 'weight'"),
        ("quality", "node,quality\nA,0\n", r"line 2: the quality of 'A' is 0; it must lie in \(0, 1\]"),
        ("quality", "node,quality\n7,1\n", "line 2: unknown node '7'"),
        ("candidates", "A\nC\n", "line 2: unknown node 'C'"),
        ("targets", "component\n", "line 1: the header has no data"),
    ],
)
def test_bad_tables(write, key, text, message):
    with pytest.raises(InputError, match=f"side.csv, {message}"):
        read_network(SETS, **{key: write("side.csv", text)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "weights must be a mapping of name → number"),
        ({"weights": "diameter"}, "needs components with a diameter"),
        ({"weights": "diametre"}, "Did you mean 'diameter'"),
        ({"candidates": []}, "candidates lists no nodes"),
        ({"targets": 5}, "targets must be a collection of names"),
    ],
)
def test_bad_objects(options, message):
    with pytest.raises(InputError, match=message):
        read_network(SETS, **options)
