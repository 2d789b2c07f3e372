"""Result folders: writing them safely, and reading, watching and checking them."""

from netinspect_dist.results.folder import ResultFolder
from netinspect_dist.results.loader import Results, load_results
from netinspect_dist.results.schema import rows_batch
from netinspect_dist.results.status import SweepStatus, sweep_status
from netinspect_dist.results.storage import DamagedFileError, StorageError
from netinspect_dist.results.verify import Finding, Verification, verify_folder
from netinspect_dist.results.writer import ResultWriter

__all__ = [
    "DamagedFileError",
    "Finding",
    "ResultFolder",
    "ResultWriter",
    "Results",
    "StorageError",
    "SweepStatus",
    "Verification",
    "load_results",
    "rows_batch",
    "sweep_status",
    "verify_folder",
]
