"""Against WNTR's tables, against EPANET's own quality solver, and across EPANET's units."""

from pathlib import Path

import epanet
import numpy as np
import pandas as pd
import pytest

from netinspect_dist import Contamination, Leak, read_network
from netinspect_dist.methods import minimum_cover
from netinspect_dist.networks.named_networks import benchmark_files
from netinspect_dist.networks.simulation import toolkit, transport
from tests.simulation.support import assert_agree, pairs, write_benchmark

TABLES = Path(__file__).parents[1] / "reference" / "simulation"
SETTINGS = {
    "contamination": {"detection": "contamination"},
    "contamination-6h": {"detection": Contamination(starts=[6])},
    "leak": {"detection": "leak", "component_type": "vertices"},
    "leak-6h": {"detection": Leak(starts=[6]), "component_type": "vertices"},
    "burst": {"detection": "leak"},
    "burst-6h": {"detection": Leak(starts=[6])},
}
COVERS = {"Net3-contamination": 15, "ky5-contamination": 130, "Net3-leak": 8, "ky5-leak": 24}


def reference(table):
    return set(pd.read_parquet(TABLES / f"{table}.parquet").itertuples(index=False, name=None))


@pytest.mark.parametrize("table", sorted(path.stem for path in TABLES.glob("*.parquet")))
def test_the_sets_are_those_of_wntr(table):
    name, _, kind = table.partition("-")
    network = read_network(name, **SETTINGS[kind])
    assert_agree(pairs(network), reference(table))
    if table in COVERS:
        assert len(minimum_cover(network, "highs", 60).nodes) == COVERS[table]


@pytest.mark.parametrize("seed", range(4))
def test_following_the_plume_gives_what_the_toolkit_gives(seed):
    random = np.random.default_rng(seed)
    name = ("Net3", "BWSN_Network_1", "ky3", "Net2")[seed]
    event = {
        "starts": [random.uniform(0, 20)],
        "duration": random.uniform(0.3, 4),
        "step": random.choice([4, 7, 15]),
        "decay": seed % 2 * random.uniform(1, 20),
        "hazard": 10 ** random.uniform(-1, 1),
    }
    options = {"targets": read_network(name).nodes[seed::4], "weights": "volume", "unmonitored": "keep"}
    for threshold, deadline in ((0.01, 12), (0.7, 5.5), (40, 9)):
        ours, theirs = (
            read_network(
                name,
                detection=Contamination(threshold=threshold, deadline=deadline, transport=kind, **event),
                **options,
            )
            for kind in ("plume", "toolkit")
        )
        assert len(pairs(ours)) > 20 and len(pairs(ours) ^ pairs(theirs)) <= 1
        assert ours.weights == pytest.approx(theirs.weights, rel=0.01)


@pytest.mark.parametrize("mixing", ["FIFO", "LIFO", "2COMP 0.2"])
def test_plumes_that_reach_a_layered_tank_go_to_the_toolkit(mixing, tmp_path):
    file = write_benchmark(tmp_path, "Net1", f"[MIXING]\n2 {mixing}\n")
    mixed, ours, theirs = (
        read_network(model, detection=Contamination(deadline=24, hazard=2, transport=kind), weights="volume")
        for model, kind in (("Net1", "plume"), (file, "plume"), (file, "toolkit"))
    )
    assert pairs(ours) == pairs(theirs)
    assert ours.weights == pytest.approx(theirs.weights) != mixed.weights


@pytest.mark.parametrize("unit", [0, *range(2, 11)])
def test_every_unit_system_gives_the_same(unit, tmp_path):
    project, file = epanet.EN_createproject()[1], tmp_path / "converted.inp"
    epanet.EN_open(project, str(benchmark_files()["Net1"]), str(tmp_path / "report.txt"), "")
    assert epanet.EN_setflowunits(project, unit) == epanet.EN_saveinpfile(project, str(file)) == (0,)
    epanet.EN_deleteproject(project)
    for detection in (Contamination(starts=[0, 14], threshold=50), Leak(starts=[0, 14], threshold=1)):
        expected, found = (
            read_network(model, detection=detection, weights="volume") for model in ("Net1", file)
        )
        assert pairs(found) == pairs(expected)
        assert found.weights == pytest.approx(expected.weights, rel=0.01)


def test_a_build_of_the_toolkit_without_exported_functions_gives_the_same(monkeypatch):
    monkeypatch.setattr(toolkit, "_library", lambda: None)
    assert pairs(read_network("Net3", **SETTINGS["leak"])) == reference("Net3-leak")


def test_a_plume_that_outgrows_its_segments_gets_more(monkeypatch):
    monkeypatch.setattr(transport, "_SEGMENTS_A_LINK", 1)
    assert pairs(read_network("Net3", detection="contamination")) == reference("Net3-contamination")


def test_a_leak_does_not_depend_on_the_one_before_where_valves_switch():
    options = {"detection": "leak", "component_type": "vertices", "unmonitored": "keep"}
    whole = read_network("ky15", **options)
    some = whole.components[5::40]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETINSPECT_CACHE", "off")
        alone = set().union(*(pairs(read_network("ky15", targets=[name], **options)) for name in some))
    assert_agree({pair for pair in pairs(whole) if pair[1] in some}, alone)


@pytest.mark.parametrize(("name", "is_ambiguous"), [("ky10", False), ("ky14", True)])
def test_a_later_leak_starts_from_the_state_that_the_day_led_to_or_says_so(name, is_ambiguous):
    """Solved on its own, hour 6 of ky10 stalls a pump of constant power."""
    network = read_network(name, detection=Leak(starts=[6]), targets=["P-1"], unmonitored="keep")
    assert any(warning.startswith("ambiguous heads") for warning in network.warnings) == is_ambiguous
