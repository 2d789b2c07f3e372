"""What Windows lacks or does otherwise, as far as Linux can stand in for it."""

import os
import subprocess
import sys

import pytest

from netinspect_dist.analysis import words

# The libraries load first, since they choose their own ways by the platform's name.
WITHOUT_POSIX = """
import os, signal, sys, warnings
import hydra, matplotlib.figure, numba, pandas, psutil, pyarrow.parquet

for module, names in ((os, "fork getuid geteuid killpg sched_getaffinity"), (signal, "SIGHUP SIGKILL")):
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "resource", "termios", "ray"]))
warnings.filterwarnings("error", category=EncodingWarning, module="netinspect_dist")

from netinspect_dist import load_results
from netinspect_dist.cli import main

game = [r"network=Zoë\\水.csv", "method=cover"]
assert main(["solve", *game]) == 0
assert main(["sweep", *game, "cluster=inline", "out=Résultats 水"]) == 0
assert load_results("Résultats 水").solution().game.network.nodes == ("Mühle", "水")
for command in ("status", "verify", "report"):
    assert main([command, "Résultats 水"]) == 0
"""


def test_the_commands_need_no_posix_call_and_no_utf8_console(tmp_path):
    (tmp_path / "Témp").mkdir()
    (tmp_path / "Zoë\\水.csv").write_bytes("node,component\r\nMühle,a\r\n水,b\r\n".encode("utf-8-sig"))
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", WITHOUT_POSIX],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "TMPDIR": str(tmp_path / "Témp")},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert "Mühle" in done.stdout.decode("cp1252")
    assert "水" in (tmp_path / "Résultats 水" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("linux", r"netinspect status 'C:\R&D results' periods=7"),
        ("win32", r'netinspect status "C:\R&D results" periods=7'),
    ],
)
def test_a_suggested_command_is_quoted_for_the_platforms_shell(monkeypatch, platform, expected):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        line = words.command_line("netinspect", "status", r"C:\R&D results", "periods=7")
    assert line == expected
