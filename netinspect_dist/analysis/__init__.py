"""From results to decisions: tables, plots, the report, sizing and schedules.

Importing this package loads no plotting library; `plots` and `write_report` do, on first use.
"""

import os
from pathlib import Path

from netinspect_dist.analysis.coverage_table import write_coverage
from netinspect_dist.analysis.export import write_layers
from netinspect_dist.analysis.schedule import draw_schedule
from netinspect_dist.analysis.sizing import Sizing, fewest_sensors
from netinspect_dist.results import Results

__all__ = ["Sizing", "draw_schedule", "fewest_sensors", "write_coverage", "write_layers", "write_report"]


def write_report(results: Results, path: str | os.PathLike[str]) -> Path | str:
    """Write the selected runs as one HTML page that works offline, and return its path or address."""
    from netinspect_dist.analysis.output import write_output
    from netinspect_dist.analysis.report import render_report

    return write_output(path, render_report(results))
