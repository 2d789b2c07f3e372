"""Overrides, config files and their refusals."""

from dataclasses import fields

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from netinspect_dist import InputError
from netinspect_dist.networks import NetworkOptions
from netinspect_dist.sweeps import compose
from netinspect_dist.sweeps.config.accuracy_profiles import PROFILES
from netinspect_dist.sweeps.config.config_files import ConfigFiles, shipped_defaults
from netinspect_dist.sweeps.config.keys import DEFAULTS, GROUPS, KEYS, convert
from netinspect_dist.sweeps.config.overrides import read_axis
from netinspect_dist.sweeps.plan import plan


def grid_of(*overrides, config_dir=None, **values):
    (grid,) = compose(overrides, config_dir, values).grids
    return {key: list(axis) for key, axis in grid.items()}


def write(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("sensors", "range(1,4)", [1, 2, 3]),
        ("sensors", "range(9,0,-4)", [9, 5, 1]),
        ("sensors", "choice(3,1,3)", [3, 1]),
        ("sensors", "sort(5,2)", [2, 5]),
        ("radius", "sort(range(500,2000,400),reverse=true)", [1700, 1300, 900, 500]),
        ("radius", "sort(sweep=range(2000,500,-400))", [800, 1200, 1600, 2000]),
        ("accuracy.step", "sort(range(0.1,0.45,0.1),reverse=true)", [0.4, 0.3, 0.2, 0.1]),
        ("seed", "1e3", [1000]),
        ("radius", "500,1e3", [500.0, 1000.0]),
        ("accuracy.step", "range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("accuracy.values", "[0.9,0.5],[1]", [(0.9, 0.5), (1.0,)]),
        ("impact_limit", "null,60", [None, 60.0]),
        ("weights", "null, length,diameter", [None, "length", "diameter"]),
        ("sheet", "007,1e3,true", ["007", "1e3", "true"]),
        ("network", "'a,b.inp',\"it's.inp\",c.inp", ["a,b.inp", "it's.inp", "c.inp"]),
        ("network", "choice(ky3,'my town.inp')", ["ky3", "my town.inp"]),
        ("out", "results/a,b (new)=${x}", ["results/a,b (new)=${x}"]),
    ],
)
def test_the_sweep_grammar(key, text, values):
    assert list(read_axis(key, text).values()) == values


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.text("ab é水=()[]{}$#&~'\",\\", min_size=1, max_size=6), min_size=1, max_size=3, unique=True)
)
def test_files_are_named_as_they_are_called(tmp_path_factory, stems):
    folder = tmp_path_factory.mktemp("names")
    paths = [folder / f"{stem}.inp" for stem in stems]
    for path in paths:
        path.touch()
    assert read_axis("network", ",".join(map(str, paths))).values() == list(map(str, paths))


def test_python_values_are_axes_or_literal(tmp_path):
    grid = grid_of(
        "accuracy=explicit",
        network=[tmp_path / "a,b.inp"],
        sensors=range(1, 3),
        radius=np.array([5, 6]),
        method="exact,cover",
        **{"accuracy.values": np.array([0.9, 0.5])},
    )
    assert grid["network"] == [str(tmp_path / "a,b.inp")]
    assert (grid["sensors"], grid["radius"], grid["method"]) == ([1, 2], [5.0, 6.0], ["exact", "cover"])
    assert grid["accuracy.values"] == [(0.9, 0.5)]


def test_overrides_replace_the_axes_of_a_study():
    grid = grid_of("+study=paper", "method=cover", "budget=coarse", "attacks=7")
    assert (grid["method"], grid["sensors"], grid["attacks"]) == (["cover"], [1, 5, 10, 20], [7])


def test_globs_choose_among_known_names():
    assert grid_of("network=glob(ky1?)")["network"][:2] == ["ky10", "ky11"]
    assert grid_of("method=glob(*,exclude=[textbook,fast])")["method"] == ["exact", "cover"]


def test_a_profile_parameter_multiplies_only_the_profiles_that_have_it():
    config = compose(["accuracy=linear,uniform", "accuracy.step=0.01,0.05", "sensors=1,2"])
    assert config.size == 6
    assert set(config.axes()) == {"accuracy", "accuracy.step", "sensors"}


def test_options_are_composed_once_whatever_the_size(monkeypatch, tmp_path):
    from hydra._internal.config_loader_impl import ConfigLoaderImpl

    names, load = [], ConfigLoaderImpl.load_configuration
    monkeypatch.setattr(
        ConfigLoaderImpl,
        "load_configuration",
        lambda self, name, *rest: names.append(name) or load(self, name, *rest),
    )
    (tmp_path / "study").mkdir()
    assert compose(["study=overnight"], tmp_path).size == 100_800
    assert "accuracy/linear" in names
    assert len(names) == len(set(names))


def test_every_shipped_option_is_valid():
    files = ConfigFiles()
    assert set(files.options("accuracy")) == set(PROFILES)
    for group in GROUPS:
        for option in files.options(group):
            extra = ["accuracy.values=[1]"] if option == "explicit" else []
            assert plan(compose([f"{group}={option}", *extra])), option


def test_the_config_file_agrees_with_the_dataclasses():
    assert {field.name for field in fields(NetworkOptions)} <= set(KEYS)
    written = shipped_defaults()
    assert "radius" in written
    for key in written.keys() & DEFAULTS.keys():
        assert convert(key, [written[key]]) == [DEFAULTS[key]]


def test_own_configs_extend_the_shipped_ones(tmp_path, monkeypatch):
    folder = tmp_path / "my [conf] é"
    monkeypatch.setenv("TOWN_DATA", "data")
    write(
        folder, "study/mine.yaml", "defaults: [paper]\nnetwork: [town, ky3]\naccuracy: steep\nattacks: [2, 3]"
    )
    write(folder, "network/town.yaml", "network: ${oc.env:TOWN_DATA}/town.inp\nweights: length")
    write(folder, "accuracy/steep.yaml", "defaults: [linear]\nstep: 0.08")
    write(folder, "config.yaml", "something: else")
    config = compose(["study=mine"], folder)
    assert [(grid["network"], grid["weights"]) for grid in config.grids] == [
        (["ky3"], [None]),
        (["data/town.inp"], ["length"]),
    ]
    assert {tuple(grid["accuracy.step"]) for grid in config.grids} == {(0.08,)}
    assert (config.size, config.execution.out) == (80, "results/mine")


def test_a_study_in_hydras_global_style(tmp_path):
    text = "# @package _global_\nradius: 800\naccuracy: {step: 0.1}\n"
    text += "hydra: {sweeper: {params: {sensors: '1,2'}}}"
    write(tmp_path, "study/mine.yaml", text)
    grid = grid_of("study=mine", config_dir=tmp_path)
    assert (grid["radius"], grid["accuracy.step"], grid["sensors"]) == ([800], [0.1], [1, 2])


def test_the_printed_config_holds_every_grid():
    documents = list(yaml.safe_load_all(compose(["accuracy=linear,tiers", "seed=range(1000)"]).to_yaml()))
    assert [document["accuracy"] for document in documents] == ["linear", "tiers"]
    assert documents[1]["accuracy.values"] == [0.9, 0.7, 0.5]
    assert (documents[0]["seed"], documents[0]["cluster"]["mode"]) == ("range(0,1000)", "local")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("study/bad.yaml", "sensor: 3", r"study/bad.yaml: unknown key 'sensor'. Did you mean 'sensors'"),
        ("study/bad.yaml", "sensors: [1, 2", r"study/bad.yaml: .*line 1"),
        ("study/bad.yaml", "- 1", r"study/bad.yaml"),
        ("study/bad.yaml", "network: ${nowhere}", r"study/bad.yaml: .*nowhere"),
        ("study/bad.yaml", "defaults: [absent]", r"study/bad.yaml: .*absent"),
        ("study/bad.yaml", "sensors: []", r"sensors=\[\] is empty"),
        ("budget/bad.yaml", "study: paper", r"budget/bad.yaml cannot set study"),
        ("accuracy/bad.yaml", "step: 0.1", r"accuracy/bad.yaml needs one profile"),
        (
            "accuracy/bad.yaml",
            "defaults: [linear]\nratio: 0.5",
            r"accuracy.ratio, which the profile linear lacks",
        ),
        ("study/bad.yaml", "out: results/${now:%H}", r"out has no \$\{now:...\}"),
        ("study/bad.yaml", "defaults: [override /hydra/launcher: ray]", "cluster=local"),
        ("cluster/bad.yaml", "workers: 2", r"cluster/bad.yaml needs a mode"),
    ],
)
def test_a_bad_config_file_is_named(tmp_path, name, text, message):
    write(tmp_path, name, text)
    with pytest.raises(InputError, match=message):
        compose([f"{name.split('/')[0]}=bad"], tmp_path)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 30), st.integers(0, 30), st.integers(-9, 9).filter(bool), st.booleans())
def test_sorting_a_range_keeps_its_values(start, stop, step, reverse):
    text = f"sort(range({start},{stop},{step}),reverse={reverse})"
    if expected := sorted(range(start, stop, step), reverse=reverse):
        assert list(read_axis("seed", text).values()) == expected
    else:
        with pytest.raises(InputError, match="is empty"):
            read_axis("seed", text)


@pytest.mark.parametrize("word", ["hydra.run.dir=x", "hydra/launcher=ray", "+hydra.launcher.n_jobs=4"])
def test_hydras_own_keys_point_to_ours(word):
    with pytest.raises(InputError, match=r"out=DIR .* cluster=local"):
        compose([word])


def test_habits_from_hydra_that_have_no_effect_are_pointed_out(tmp_path, caplog):
    write(tmp_path, "study/dated.yaml", "# @package _global_\nhydra: {sweep: {dir: elsewhere}}")
    compose(["study=paper"])
    assert not caplog.messages
    assert compose(["study=dated", "out=r/${now:%F}"], tmp_path).execution.out == "r/${now:%F}"
    ignored, literal = caplog.messages
    assert "hydra.sweep.dir are ignored" in ignored
    assert "out=r/${now:%F} is taken literally" in literal


def test_a_config_file_from_powershell_says_how_to_save_it(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "wide.yaml").write_text("sensors: 3", encoding="utf-16")
    with pytest.raises(InputError, match=r"study/wide\.yaml: it is not UTF-8 text"):
        compose(["study=wide"], tmp_path)


def test_a_config_folder_must_have_a_group(tmp_path):
    with pytest.raises(InputError, match="no config folder"):
        compose([], tmp_path / "absent")
    with pytest.raises(InputError, match="A study goes into"):
        compose([], tmp_path)
