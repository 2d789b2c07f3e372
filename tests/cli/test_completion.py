"""Completion, as candidates and by pressing Tab in real shells."""

import os
import shlex
import shutil
import subprocess
import sys

import pexpect
import pytest

from netinspect_dist.cli.completion import completions
from tests.results.samples import ring, rotation, store

AWKWARD = "Zoë's $(town) a=b.inp"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine" / "study").mkdir(parents=True)
    (tmp_path / "mine" / "study" / "spring.yaml").touch()
    (tmp_path / AWKWARD).touch()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sw", ["sweep"]),
        ("sweep cluster.wo", ["cluster.workers="]),
        ("solve cluster.wo", []),
        ("size targ", ["target=", "targets="]),
        ("sweep study=pa", ["study=paper"]),
        ("sweep -cd mine study=sp", ["study=spring"]),
        ("sweep --config-dir=mine study=sp", ["study=spring"]),
        ("sweep -cd absent study=pa", []),
        ("sweep method=exact,co", ["method=exact,cover"]),
        ("describe network=ky14", ["network=ky14"]),
        ("describe network=Zo", [f"network={AWKWARD}"]),
        ("sweep unmonitored=", ["unmonitored=drop", "unmonitored=keep"]),
        ("sweep dry_run=t", ["dry_run=true"]),
        ("sweep sensors=m", []),
        ("sweep out=mine/", ["out=mine/study/"]),
        ("sweep --cf", ["--cfg"]),
        ("sweep --cfg j", ["job"]),
        ("sweep --config-dir m", ["mine/"]),
        ("status m", ["mine/"]),
        ("schedule mine per", ["periods="]),
        ("completion z", ["zsh"]),
        ("nonsense s", []),
    ],
)
def test_candidates(line, expected):
    assert completions(line.split()) == expected


def test_filters_take_the_values_that_the_folder_has(tmp_path):
    store(tmp_path / "out", [(name, {}, rotation(ring(name=name))) for name in ("north", "south")])
    assert completions(["report", "out", "network="]) == ["network=north", "network=south"]


@pytest.fixture
def environment(tmp_path):
    """`netinspect` completes as the real one does, and otherwise prints its arguments."""
    program = tmp_path / "bin" / "netinspect"
    program.parent.mkdir()
    real = shlex.join([sys.executable, "-m", "netinspect_dist"])
    program.write_text(f'#!/bin/sh\n[ "$1" = completion ] && exec {real} "$@"\nprintf "<%s>" "$@" END\n')
    program.chmod(0o755)
    path = os.pathsep.join([str(program.parent), os.environ["PATH"]])
    return os.environ | {"PATH": path, "HOME": str(tmp_path), "TERM": "dumb", "LC_ALL": "C.UTF-8"}


@pytest.mark.parametrize(
    ("shell", "options", "start"),
    [("bash", ["--norc"], ":"), ("zsh", ["-f"], "autoload compinit; compinit -uD")],
)
def test_tab_in_a_shell(environment, shell, options, start):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    with pexpect.spawn(shell, options, env=environment, encoding="utf-8", timeout=240) as terminal:
        terminal.sendline(f'{start}; eval "$(netinspect completion {shell})"')
        terminal.sendline("netinspect swe\tmeth\texact,co\tnetwork=Zo\t'weights=Zo\t")
        terminal.expect(r"<sweep>.*<END>")
    assert terminal.after == f"<sweep><method=exact,cover><network={AWKWARD}><weights={AWKWARD}><END>"


@pytest.mark.skipif(not shutil.which("fish"), reason="fish is not installed")
def test_fish(environment):
    script = "netinspect completion fish | source; complete --do-complete 'netinspect sweep study=pa'"
    done = subprocess.run(["fish", "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == "study=paper\n"
