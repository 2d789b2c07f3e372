"""`verify` on bounds that are true, tampered with, or beyond the time given."""

import numpy as np
import polars as pl
import pytest

from netinspect_dist import Game, InspectionStrategy, Network
from netinspect_dist.cli import main
from netinspect_dist.results import verify_folder
from tests import oracle
from tests.results.samples import ring, rotation, store


def claim(game, attack, bound):
    """A run that passes every check short of a proof: it places no sensor, so any attack gains much."""
    inspection = InspectionStrategy(np.full((1, game.sensors), -1), [1.0])
    fields = {"status": "feasible", "trace": (), "value": game.undefended_value, "lower_bound": bound}
    return rotation(ring(), game=game, inspection=inspection, attack=np.array(attack, float), **fields)


def edges(*pairs):
    nodes = sorted(set("".join(pairs)))
    return Network.from_sets({node: [pair for pair in pairs if node in pair] for node in nodes})


@pytest.fixture
def runs():
    # Two sensors always meet on the triangle. Among four nodes, half a sensor on each would seem to
    # watch all six edges once, but whole ones leave an edge unwatched.
    triangle = Game(edges("ab", "bc", "ac"), [0.9, 0.9], 3)
    square = Game(edges("ab", "ac", "ad", "bc", "bd", "cd"), [0.9, 0.9], 6)
    listed = [("additive", {}, rotation(ring(4), (1.0, 0.6), 2))]
    for name, game in (("overlap", triangle), ("pricing", square)):
        attack = np.ones(game.attacks)
        listed.append((name, {}, claim(game, attack, (oracle.damages(game) @ attack).min())))
    return listed


def verify(capsys, *words):
    return main(["verify", *map(str, words)]), *capsys.readouterr()


def test_plain_verify_proves_additive_bounds_and_keeps_its_output(tmp_path, runs, capsys):
    assert verify(capsys, store(tmp_path, runs)) == (
        0,
        "Checked 3 runs on 3 networks: no problems.\n",
        "Proved the bounds of 1 of 3 runs: 1 by the additive bound. Add prove=true to try 2 more.\n",
    )


def test_each_proof_is_counted_and_a_tampered_bound_is_wrong(tmp_path, runs, capsys):
    honest = runs[-1][2]
    runs.append(("tampered", {}, claim(honest.game, honest.attack, honest.lower_bound * 1.00001)))
    status, output, _ = verify(capsys, store(tmp_path, runs), "prove=true")
    assert status == 1
    assert "run tampered: lower_bound 1.4100141 is wrong: the stored attack gains only 1.41 against" in output
    assert output.splitlines()[1:] == [
        "Proved the bounds of 3 of 4 runs: 1 by the additive bound, 1 by the overlap bound, "
        "1 by exact pricing. Not proved in the time: 0. Wrong: 1.",
        "Checked 4 runs on 3 networks: 1 problem.",
    ]


@pytest.mark.parametrize("limit", ["time_limit", "total_time"])
def test_running_out_of_time_is_no_problem(tmp_path, runs, capsys, limit):
    status, output, _ = verify(capsys, store(tmp_path, runs), "prove=true", f"{limit}=1e-9")
    assert status == 0
    assert "run pricing: lower_bound 1.41 was not proved in the time; 0.6 was" in output
    assert "Not proved in the time: 2. Wrong: 0." in output


def test_a_part_saved_again_by_another_library_is_read_or_named(tmp_path, runs):
    (part,) = store(tmp_path, runs).glob("runs/*.parquet")
    frame = pl.read_parquet(part.read_bytes())
    frame.write_parquet(part, row_group_size=2)
    found = verify_folder(tmp_path, prove=True)
    assert (found.proved.total(), found.problems) == (3, [])
    frame.with_columns(inspection=pl.lit("text")).write_parquet(part)
    (problem,) = verify_folder(tmp_path).problems
    assert problem.file == part and "format's types" in problem.message


def test_a_heavy_component_hides_no_error_in_the_light_ones(tmp_path):
    network = Network.from_sets({"a": ["small"], "b": ["big"]}, weights={"big": 1e12})
    fields = {"game": Game(network, [1, 0.5], 2), "inspection": InspectionStrategy([[1, 0]], [1.0])}
    fields |= {"attack": np.ones(2), "trace": (), "status": "feasible"}
    figures = {"right": (0.5, 0.5), "value": (0.4999, 0.4), "bound": (0.5, 0.5001)}
    runs = [
        (name, {}, rotation(ring(), value=value, lower_bound=bound, **fields))
        for name, (value, bound) in figures.items()
    ]
    found = verify_folder(store(tmp_path, runs))
    assert {problem.run_id for problem in found.problems} == {"value", "bound"}
    assert found.proved == {"additive": 1}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("prove=maybe", "true or false"),
        ("proof=true", "prove"),
        ("prove", "KEY=VALUE"),
        ("prove=true time_limit=nan", "seconds above 0"),
        ("prove=true total_time=soon", "seconds above 0"),
        ("time_limit=5", "prove=true"),
    ],
)
def test_bad_options_are_named(tmp_path, capsys, words, message):
    status, _, error = verify(capsys, tmp_path, *words.split())
    assert status == 2 and message in error
