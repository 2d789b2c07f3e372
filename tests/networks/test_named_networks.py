import csv
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from netinspect_dist.game import InputError
from netinspect_dist.methods import minimum_cover
from netinspect_dist.networks import benchmark_names, read_network
from netinspect_dist.networks.generators import GeneratorSpec
from netinspect_dist.networks.named_networks import benchmark_files, is_power_grid

REFERENCE = list(
    csv.DictReader((Path(__file__).parents[1] / "reference/networks.csv").read_text().splitlines())
)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['network']}-{row['radius']}")
def test_reference_sizes_and_covers(row):
    network = read_network(row["network"], radius=float(row["radius"]))
    assert len(network.nodes) == int(row["junctions"])
    assert len(network.components) == int(row["monitored_pipes"])
    assert len(network.components) + len(network.dropped) == int(row["pipes"])
    assert network.monitoring.nnz == int(row["pairs"])
    assert len(minimum_cover(network).nodes) == int(row["minimum_cover"])


@pytest.mark.parametrize(
    "name", [name for name in benchmark_names() if name != "Net1broken" and not is_power_grid(name)]
)
def test_every_valid_benchmark_has_the_junctions_and_pipes_of_its_file(name):
    listed = {}
    section = listed.setdefault("", [])
    for line in benchmark_files()[name].read_text("latin-1").splitlines():
        for first in line.partition(";")[0].split()[:1]:
            if first.startswith("["):
                section = listed.setdefault(first.upper(), [])
            else:
                section.append(first)
    network = read_network(name, radius=100, unmonitored="keep")
    assert list(network.nodes) == listed["[JUNCTIONS]"]
    assert list(network.components) == listed["[PIPES]"]


@pytest.mark.parametrize(
    ("buses", "branches", "cover"),
    [
        (9, 9, 3),
        (14, 20, 4),
        (24, 38, 7),
        (30, 41, 10),
        (39, 46, 13),
        (57, 80, 17),
        (118, 186, 32),
        (300, 411, 87),
    ],
)
def test_the_ieee_cases_have_their_published_sizes_and_covers(buses, branches, cover):
    assert len(read_network(f"ieee{buses}", radius=1).components) == branches
    network = read_network(f"ieee{buses}", component_type="vertices", distance="hops", radius=1)
    assert (len(network.nodes), len(minimum_cover(network).nodes)) == (buses, cover)


def test_the_broken_benchmark_gets_the_reason_and_line():
    with pytest.raises(InputError, match=r"Net1broken.inp, line 24: duplicate name 2"):
        read_network("Net1broken")


@pytest.mark.parametrize("kind", ["grid", "pipes"])
class TestGenerators:
    @pytest.mark.parametrize("nodes", [2, 3, 7, 16, 150])
    def test_connected_with_the_size_asked_for(self, kind, nodes):
        graph = GeneratorSpec(kind, nodes, seed=nodes).generate()
        simple = nx.Graph(graph.ends.tolist())
        assert len(simple) == len(graph.vertices) == nodes
        assert simple.number_of_edges() == len(graph.edges)
        assert nx.is_connected(simple)

    def test_no_two_edges_cross(self, kind):
        graph = GeneratorSpec(kind, 400, seed=1).generate()
        tails, heads = (graph.coordinates[graph.ends] @ [1, 1j]).T
        sides = [((end - tails[:, None]) * np.conj(heads - tails)[:, None]).imag for end in (tails, heads)]
        straddles = sides[0] * sides[1] < -1e-3
        assert straddles.any()
        assert not (straddles & straddles.T).any()

    def test_the_seed_decides(self, kind):
        ids = [read_network(f"{kind}-200{seed}").network_id for seed in ("", "-seed0", "-seed1")]
        assert ids[0] == ids[1] != ids[2]

    def test_a_component_has_about_fifty_monitors(self, kind):
        network = read_network(f"{kind}-10000")
        assert network.monitoring.nnz / len(network.components) == pytest.approx(50, abs=4)
