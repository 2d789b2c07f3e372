import dataclasses
import inspect
import pickle
import subprocess
import sys
import tracemalloc

import networkx as nx
import pandas as pd
import pytest

from netinspect_dist.game import InputError
from netinspect_dist.networks import NetworkOptions, load_source, read_network
from netinspect_dist.networks.size_limits import MOST
from tests.networks.samples import TOWN


def test_options_are_the_keywords_of_read_network():
    _, *keywords = inspect.signature(read_network).parameters.values()
    assert {keyword.name: keyword.default for keyword in keywords} == {
        "detection": "distance",
        **dataclasses.asdict(NetworkOptions()),
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": -1}, "radius must be at least 0"),
        ({"radius": float("nan")}, "radius must be a finite number"),
        ({"radius": "far"}, "radius must be a finite number"),
        ({"unmonitored": "kep"}, "Did you mean 'keep'"),
        ({"encoding": "ansi-ish"}, "unknown encoding"),
        ({"weights": 3}, "weights must be a name or a path"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        NetworkOptions(**options)


def test_a_source_builds_without_its_files(write):
    model, weights = write("town.inp", TOWN), write("w.csv", "P2,3\n")
    expected = read_network(model, weights=weights)
    sent = pickle.dumps(load_source(str(model), NetworkOptions(weights=str(weights))))
    model.unlink()
    weights.unlink()
    network = pickle.loads(sent).build()
    assert (network.name, network.network_id) == ("town", expected.network_id)


def test_the_digest_follows_content_and_not_paths(write):
    def digest(model=TOWN, weights="P2,3", stem="a", **options):
        options = NetworkOptions(weights=write(f"{stem}.csv", weights), **options)
        return load_source(write(f"{stem}.inp", model), options).digest

    assert digest() == digest(stem="b") == digest(radius=1000)
    others = [digest(model=TOWN.replace("400", "401")), digest(weights="P2,4"), digest(radius=999)]
    generated = [load_source(spec, NetworkOptions()).digest for spec in ("grid-9", "grid-9-seed1", "pipes-9")]
    assert len({digest(), *others, *generated}) == 7


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("KY5", "Did you mean 'ky5'"),
        ("gird-500", "Did you mean 'grid-500'"),
        ("grid", "Write a generator as grid-10000"),
        ("grid-1", "at least 2 nodes"),
        ("pipes-99999999999", "more than the limit"),
        ("town", "Did you mean 'town.inp'"),
        ("twon.inp", "no such file: twon.inp. Did you mean 'town.inp'"),
        ("nowhere/town.inp", "no such file"),
        ("x" * 5000, "unknown network"),
        (".", "is a folder"),
        ("", "a network is a benchmark's name"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_sources_are_refused_before_building(write, tmp_path, monkeypatch, source, message):
    write("town.inp", TOWN)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        load_source(source, NetworkOptions())


def test_loading_a_source_imports_nothing_heavy():
    script = (
        "import sys; from netinspect_dist.networks import *; load_source('ky5', NetworkOptions()).digest;"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert {"numba", "pandas", "networkx", "epyt", "pyarrow"} & set(loaded.stdout.split()) == set()


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MOST["bytes"] + 1)
    with pytest.raises(InputError, match=r"huge.csv has 500,000,001 bytes, more than the limit"):
        load_source(tmp_path / "huge.csv", NetworkOptions())


def test_a_huge_radius_is_refused_in_little_memory():
    read_network("grid-4")
    tracemalloc.start()
    with pytest.raises(
        InputError, match=r"a radius of 1e\+09 m gives more node-component pairs than the limit"
    ):
        read_network("grid-20000", radius=1e9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_sampling_does_not_refuse_what_fits(monkeypatch):
    for source in (nx.star_graph(400), nx.cycle_graph(400)):
        pairs = read_network(source, radius=1).monitoring.nnz
        with monkeypatch.context() as patch:
            patch.setitem(MOST, "pairs", pairs)
            assert read_network(source, radius=1).monitoring.nnz == pairs


@pytest.mark.parametrize("what", ["nodes", "components", "pairs"])
def test_limits_hold_exactly_for_every_kind_of_input(write, monkeypatch, what):
    for source in (write("a.csv", "node,component\nA,1\nB,2\nB,1\n"), {"A": [1, 2]}, nx.path_graph(4)):
        network = read_network(source, radius=1)
        size = network.monitoring.nnz if what == "pairs" else len(getattr(network, what))
        with monkeypatch.context() as patch:
            patch.setitem(MOST, what, size)
            assert read_network(source, radius=1).network_id == network.network_id
            patch.setitem(MOST, what, size - 1)
            with pytest.raises(InputError, match=f"than the limit of {size - 1}"):
                read_network(source, radius=1)


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("a.json", "bytes of GraphML or JSON"),
        ("a.graphml", "bytes of GraphML or JSON"),
        ("a.inp", "lines of EPANET input"),
    ],
)
def test_formats_that_are_held_whole_are_measured_before_parsing(write, monkeypatch, name, what):
    monkeypatch.setitem(MOST, what, 3)
    with pytest.raises(InputError, match=f"{name} has 4 {what}, more than the limit of 3"):
        read_network(write(name, "\n" * 4))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_compressed_files_are_measured_unpacked(tmp_path, monkeypatch, suffix):
    frame = pd.DataFrame({"node": [f"{'a' * 2000}{number}" for number in range(100)], "component": "P"})
    path = tmp_path / f"a.{suffix}"
    frame.to_excel(path) if suffix == "xlsx" else frame.to_parquet(path)
    monkeypatch.setitem(MOST, "bytes", path.stat().st_size)
    with pytest.raises(InputError, match=r"unpacked, has .* bytes, more than the limit"):
        read_network(path)
