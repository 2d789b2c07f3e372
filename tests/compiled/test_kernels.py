import os
import subprocess
import sys
import tempfile

import pytest

from netinspect_dist.compiled import cache_folder, stopwatch
from netinspect_dist.methods.clock import Clock

PROGRAM = """
import numpy as np
from netinspect_dist.compiled.kernels import Vector, kernel
from scaling import scaled

@kernel
def first(values: Vector) -> float:
    return scaled(values[0])

print(first(np.ones(1)))
"""
HELPER = """
from netinspect_dist.compiled.kernels import helper

@helper
def scaled(value):
    return {} * value
"""


def test_a_kernel_is_compiled_once_and_again_after_an_edit_to_a_helper_or_damage(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(factor):
        (tmp_path / "scaling.py").write_text(HELPER.format(factor))
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-B", tmp_path / "program.py"],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        return float(done.stdout), "Compiling" in done.stderr

    assert [run(2), run(2), run(3)] == [(2, True), (2, False), (3, True)]
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert [run(3), run(3), run(3)] == [(3, True), (3, True), (3, False)]


def test_a_pause_counts_on_no_clock(monkeypatch):
    time = [0.0]
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: time[0])
    monkeypatch.setattr(stopwatch, "_pauses", (0.0, None))
    clock = Clock(10)
    with stopwatch.paused(), stopwatch.paused():
        time[0] = 60.0
        assert (clock.remaining, stopwatch.paused_seconds()) == (10, 60)
    time[0] = 63.0
    assert clock.remaining == 7


@pytest.mark.parametrize(("mode", "usable"), [(0o700, True), (0o777, False)])
def test_the_last_resort_is_a_folder_that_only_this_user_can_write_to(monkeypatch, tmp_path, mode, usable):
    (blocked := tmp_path / "a file").touch()
    monkeypatch.setattr(cache_folder, "__file__", str(blocked / "module.py"))
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (private := tmp_path / f"netinspect-kernels-{os.getuid()}").mkdir()
    private.chmod(mode)
    assert cache_folder.cache_folder.__wrapped__() == (private if usable else None)
