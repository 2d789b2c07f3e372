import pytest

from netinspect_dist.sweeps.workers import worker
from tests.sweeps.faults.sweep_faults import Faults
from tests.sweeps.support import write_ring


@pytest.fixture
def ring(tmp_path):
    return write_ring(tmp_path / "ring.csv")


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """Faults for runs in this process, and in those that get `fault_environment`."""
    (tmp_path / "faults").mkdir()
    faults = Faults(tmp_path / "faults")
    monkeypatch.setattr(worker, "run_method", faults.wrap(worker.run_method))
    yield faults
    faults.release()
