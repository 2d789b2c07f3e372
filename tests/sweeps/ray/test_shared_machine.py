"""Other users on the machine: their clusters are not joined, and their folders not trusted."""

import os
import subprocess
import tempfile
from contextlib import ExitStack

import psutil
import pytest

from netinspect_dist import InputError
from netinspect_dist.sweeps.ray.addresses import own_cluster
from netinspect_dist.sweeps.ray.private_folder import private_folder
from tests.sweeps.support import NOBODY, wait_until

as_root = pytest.mark.skipif(os.getuid() != 0, reason="needs a second user")


@pytest.fixture
def raylet(monkeypatch):
    """Starts processes with a raylet's command line. They are all that this machine seems to run."""
    processes = []
    monkeypatch.setattr(psutil, "process_iter", lambda: processes)
    with ExitStack() as stack:

        def start(port, user=None):
            words = ["/opt/ray/raylet", "-c", "read _", f"--gcs-address=127.0.0.1:{port}"]
            started = subprocess.Popen(words, executable="/bin/sh", stdin=subprocess.PIPE, user=user)
            processes.append(psutil.Process(stack.enter_context(started).pid))
            wait_until(lambda: processes[-1].cmdline() == words)

        yield start


def test_two_nodes_of_one_cluster_are_one_choice_and_two_clusters_are_refused(raylet):
    raylet(1)
    raylet(1)
    assert own_cluster() == ("127.0.0.1", 1)
    raylet(2)
    with pytest.raises(InputError, match=r"2 Ray clusters .* 127\.0\.0\.1:1 and 127\.0\.0\.1:2"):
        own_cluster()


@as_root
def test_another_users_cluster_is_never_taken(raylet):
    raylet(1, user=NOBODY)
    with pytest.raises(InputError, match=r"no Ray cluster of yours.*Another user's"):
        own_cluster()
    raylet(2)
    assert own_cluster().port == 2


@pytest.mark.parametrize(
    ("mode", "owner", "used"),
    [
        (0o755, -1, True),
        (0o1777, -1, True),
        (0o777, -1, False),
        pytest.param(0o755, NOBODY, False, marks=as_root),
    ],
)
def test_a_parent_in_which_others_can_rename_is_not_used(monkeypatch, mode, owner, used):
    with tempfile.TemporaryDirectory(dir="/tmp") as grandparent:
        os.mkdir(parent := f"{grandparent}/t")
        os.chown(grandparent, owner, -1)
        os.chmod(grandparent, mode)
        monkeypatch.setenv("RAY_TMPDIR", parent)
        with private_folder() as folder:
            assert folder.is_relative_to(parent) == used
