"""An install, a home and a result folder that cannot be written to, as in a container on a cluster."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The mounts last only as long as the namespace.
SCRIPT = """
set -e
for folder in "$1" "$2" "$HOME"; do mount --bind "$folder" "$folder"; mount -o remount,bind,ro "$folder"; done
cd "$HOME"
if touch "$1/x" || touch x; then exit 9; fi 2>/dev/null
netinspect() { "$PYTHON" -m netinspect_dist "$@"; }
netinspect solve network=grid-9 radius=200 sensors=2 method=cover
netinspect status "$2"
"""


def can_mount():
    return (
        shutil.which("unshare")
        and not subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode
    )


@pytest.mark.skipif(not can_mount(), reason="needs a mount namespace")
def test_solve_and_status_write_only_to_the_temporary_folder(tmp_path):
    home, temporary = tmp_path / "home", tmp_path / "temporary"
    home.mkdir()
    temporary.mkdir()
    done = subprocess.run(
        [
            "unshare",
            "--mount",
            "sh",
            "-c",
            SCRIPT,
            "sh",
            ROOT / "netinspect_dist",
            ROOT / "tests/results/stored/format_1",
        ],
        env={"PATH": os.environ["PATH"], "PYTHON": sys.executable, "HOME": home, "TMPDIR": temporary},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "in the worst case" in done.stdout and "6 runs" in done.stdout
    assert any(temporary.rglob("*.nbc"))
