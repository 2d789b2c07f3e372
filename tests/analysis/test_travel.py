import io
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pyproj
import pytest

from netinspect_dist import InspectionStrategy, draw_schedule
from netinspect_dist.cli import main
from tests.results.samples import ring, rotation, store


def mixing(points, accuracies, positionings, crs=None):
    network = replace(ring(len(points)), node_coordinates=points, crs=crs)
    inspection = InspectionStrategy(positionings, np.full(len(positionings), 1 / len(positionings)))
    return rotation(network, accuracies, inspection=inspection)


@pytest.mark.parametrize("seed", range(12))
def test_no_permutation_travels_less_and_every_period_keeps_its_nodes(seed):
    random = np.random.default_rng(seed)
    accuracies = [0.9] * 5 + [0.7] + [0.5] * 2
    solution = mixing(random.random((13, 2)), accuracies, [random.permutation(13)[:8] for _ in range(3)])
    plain, short = (draw_schedule(solution, 9, seed=seed, least_travel=flag) for flag in (False, True))
    keys = ["period", "accuracy"]
    assert plain.groupby(keys)["node"].agg(set).equals(short.groupby(keys)["node"].agg(set))
    assert short["distance"].isna().tolist() == (short["period"] == 1).tolist()
    for _, kind in short.groupby("accuracy"):
        for (_, before), (_, after) in pairwise(kind.groupby("period")):
            start, end = before[["x", "y"]].to_numpy(), after[["x", "y"]].to_numpy()
            assert after["distance"].to_numpy() == pytest.approx(np.hypot(*(start - end).T))
            least = min(np.hypot(*(start - order).T).sum() for order in permutations(end))
            assert after["distance"].sum() == pytest.approx(least)


def test_one_period_has_no_moves(tmp_path, capsys):
    store(tmp_path, [("run", {}, rotation(ring(), [1, 1]))])
    assert main(["schedule", str(tmp_path), "least_travel=true", "periods=1"]) == 0
    assert "in 0 straight moves" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("crs", "points", "metres"),
    [
        ("EPSG:2263", [[0, 0], [3000, 4000]], 5000 * 1200 / 3937),
        ("EPSG:4326", [[179.9, 60], [-179.9, 60]], pyproj.Geod(ellps="WGS84").inv(179.9, 60, -179.9, 60)[2]),
    ],
)
def test_distances_are_metres_in_any_coordinate_system(crs, points, metres):
    schedule = draw_schedule(mixing(points, [1], [[0], [1]], crs), 20, seed=0, least_travel=True)
    assert schedule["distance"].max() == pytest.approx(metres, rel=0.005)


def test_unplaced_sensors_and_nodes_without_coordinates(tmp_path, capsys):
    points = [[0, 0], [100, 0], [1, 0], [np.nan, np.nan]]
    solution = mixing(points, [1] * 4, [[0, 1, -1, -1], [-1, 3, 2, -1]], "EPSG:27700")
    store(tmp_path, [("run", {}, solution)])
    assert main(["schedule", str(tmp_path), "least_travel=true", "periods=30", "seed=1"]) == 0
    printed = capsys.readouterr()
    schedule = pd.read_csv(io.StringIO(printed.out))
    sets = schedule.fillna({"node": "-"}).groupby("period")["node"].agg(lambda nodes: " ".join(sorted(nodes)))
    assert set(sets) == {"- - n0 n1", "- - n2 n3"}
    changes = sum(before != after for before, after in pairwise(sets))
    assert f"travel: {changes} m in {changes} straight moves" in printed.err
    assert f"Not counted: {changes} moves" in printed.err


@pytest.mark.parametrize(("value", "cause"), [("true", "has no coordinates"), ("yes", "true or false")])
def test_refusals(tmp_path, capsys, value, cause):
    store(tmp_path, [("run", {}, rotation(ring(coordinates=False)))])
    assert main(["schedule", str(tmp_path), f"least_travel={value}"]) == 2
    assert cause in capsys.readouterr().err
