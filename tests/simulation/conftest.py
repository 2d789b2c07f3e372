import pytest

from netinspect_dist.networks.simulation.scenarios import ScenarioBlock
from tests.cli.conftest import netinspect  # noqa: F401
from tests.results.conftest import _running_s3_server, bucket, s3_server  # noqa: F401


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NETINSPECT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "simulations"


@pytest.fixture
def simulated(monkeypatch):
    """Returns the number of scenarios that this process has simulated since it was last asked."""
    counts, run = [], ScenarioBlock.run

    def counting(block, simulator):
        counts.append(len(block.places))
        return run(block, simulator)

    def take():
        total = sum(counts)
        counts.clear()
        return total

    monkeypatch.setattr(ScenarioBlock, "run", counting)
    return take
