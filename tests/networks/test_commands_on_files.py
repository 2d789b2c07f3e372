"""What the commands make of files: warnings, folders, and results of a network that was misread."""

import json

import pytest

from netinspect_dist import load_results, read_network
from netinspect_dist.cli import main
from netinspect_dist.networks import source as sources

BRANCHES = "UID,From Bus,To Bus,Length\nL1,1,2,30\nL2a,2,3,18\nL2b,2,3,18\nL3,3,4,25\nL3,3,4,25\nL4,x,X,9\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "command", ["describe", "solve", "size target=0.1", "sweep cluster=inline radius=20,30 sensors=1,2"]
)
def test_each_warning_is_said_once(write, capsys, command):
    write("a.csv", BRANCHES)
    assert main([*command.split(), "network=a.csv"]) == 0
    said = "".join(capsys.readouterr())
    for warning in ("are merged", "taken to be in m. Give", "'x' and 'X'", "falls apart"):
        assert said.count(warning) == 1


def test_a_sweep_over_a_folder_of_layers_keeps_their_coordinate_system(write):
    for name, end in (("north", 0.001), ("south", -0.002)):
        line = {"type": "LineString", "coordinates": [[9, 0], [9, end]]}
        write(f"{name}.geojson", json.dumps({"type": "Feature", "id": name, "geometry": line}))
    assert main(["sweep", "network=glob(*.geojson)", "cluster=inline", "out=out"]) == 0
    results = load_results("out")
    assert sorted(results.runs["network"]) == ["north", "south"]
    assert results.solution(network="north").game.network.crs == "EPSG:4326"


def test_a_folder_from_before_a_correction_of_the_readers_reads_its_files_again(write, capsys, monkeypatch):
    write("right.csv", "u,v,length_m\nA,B,5\n")
    write("misread.csv", BRANCHES)
    command = ["sweep", "network=right.csv,misread.csv", "cluster=inline", "out=out"]
    with monkeypatch.context() as before:
        before.setattr(sources, "_READERS_REVISION", 0)
        before.setattr("netinspect_dist.networks.layouts.edge_list._fingerprint", lambda *row: 0)
        assert main(command) == 0
    assert main(command) == 0
    assert "1 solved, 1 already there" in capsys.readouterr().out
    assert read_network("misread.csv").network_id in set(load_results("out").runs["network_id"])
