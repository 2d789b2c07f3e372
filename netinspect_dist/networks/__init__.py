"""From files, generators and Python objects to a `Network`.

A reader turns its input into a `Graph` or a `Coverage`. The distance model turns a graph into a
coverage, and `assembly` applies the lists, weights and quality.
"""

from netinspect_dist.networks.named_networks import benchmark_names
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.source import NetworkSource, load_source, read_network
from netinspect_dist.networks.summary import Summary, summarise

__all__ = [
    "NetworkOptions",
    "NetworkSource",
    "Summary",
    "benchmark_names",
    "load_source",
    "read_network",
    "summarise",
]
