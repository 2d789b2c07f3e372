"""Strategies large enough to be packed in memory and evaluated through tables."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from netinspect_dist import Game, InspectionStrategy, Network, load_results
from netinspect_dist.results import rows_batch, verify_folder
from tests import oracle
from tests.results.samples import open_writer, ring, rotation, store


def fleet(seed, nodes=400, sensors=300, positionings=700):
    random = np.random.default_rng(seed)
    network = Network(
        [f"{seed}ü{node}" for node in range(nodes)],
        range(50),
        random.random((nodes, 50)) < 0.01,
        quality=random.choice([1, 0.6], nodes) if seed % 2 else None,
    )
    game = Game(network, random.choice([1, 0.7, 0.2], sensors), 5)
    rows = random.random((positionings, nodes)).argsort(axis=1)[:, :sensors]
    rows[random.random(rows.shape) < 0.1] = -1
    inspection = InspectionStrategy(rows, random.dirichlet(np.ones(positionings)))
    fields = {"attack": np.zeros(50), "lower_bound": 0.0, "status": "feasible", "trace": ()}
    return rotation(ring(), game=game, inspection=inspection, value=game.value(inspection), **fields)


@pytest.mark.parametrize("seed", [0, 1])
def test_miss_probabilities_of_a_fleet_are_those_of_the_definition(seed):
    solution = fleet(seed)
    game, inspection = solution.game, solution.inspection
    seen = np.vstack([game.network.monitoring.toarray() * game.network.quality[:, None], np.zeros(50)])
    accuracies = np.array(game.accuracies)[:, None]
    table = [(1 - accuracies * seen[row]).prod(axis=0) for row in inspection.positionings]
    assert game.miss_probabilities(inspection) == pytest.approx(
        inspection.probabilities @ table, rel=1e-12, abs=0
    )


def test_a_rare_miss_of_a_heavy_component_keeps_its_digits():
    game = Game(Network.from_sets({"a": ["small"], "b": ["big"]}, weights={"big": 1e12}), [1], 2)
    inspection = InspectionStrategy([[0], [1]], [3e-13, 1 - 3e-13])
    assert game.value(inspection) == pytest.approx(oracle.worst_case(game, inspection), rel=1e-14)


def test_packed_rows_are_stored_like_any_others(tmp_path):
    runs = {"small": rotation(ring()), "first": fleet(0), "second": fleet(1), "third": fleet(2)}
    plain = store(tmp_path / "plain", [("small", {}, runs["small"])])
    with open_writer(path := tmp_path / "packed") as writer:
        for names in (["small"], ["first"], ["first", "second", "third"]):
            for name in names:
                writer.add_network(runs[name].game.network)
            writer.add(rows_batch((name, {}, runs[name]) for name in names))
            writer.flush()

    table = pq.read_table(path / "runs")
    assert table.schema == pq.read_table(plain / "runs").schema
    for row in table.select(["run_id", "inspection"]).to_pylist():
        solution = runs[row["run_id"]]
        assert [tuple(entry.values()) for entry in row["inspection"]] == solution.positionings()
        loaded = load_results(path).solution(row["run_id"])
        assert np.array_equal(loaded.inspection.positionings, solution.inspection.positionings)
    found = verify_folder(path)
    assert (found.runs, found.problems) == (4, [])
