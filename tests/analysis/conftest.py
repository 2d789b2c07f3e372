import os
import shutil
from itertools import product

import pytest
from matplotlib.figure import Figure

from benchmarks.browser import chromium
from netinspect_dist.results import load_results
from tests.results.samples import ring, rotation, store


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium") and os.environ.get("CI") != "true":
        pytest.skip("needs chromium on PATH")
    with chromium() as tab:
        yield tab


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """Rings of 10 and 20 nodes. With n nodes the detection rate is sensors × accuracy / n."""
    runs = []
    for size, (profile, accuracy), sensors, attacks in product(
        (10, 20), (("good", 1.0), ("poor", 0.5)), (1, 2, 4), (1, 3)
    ):
        solution = rotation(ring(size, f"ring{size}"), [accuracy] * sensors, attacks)
        runs.append((f"{size}-{profile}-{sensors}-{attacks}", {"accuracy": profile}, solution))
    return load_results(store(tmp_path_factory.mktemp("grid"), runs))
