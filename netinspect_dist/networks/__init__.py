"""From files, generators and Python objects to a `Network`.

`source` finds the input and holds its bytes (`raw`). A reader in `formats` turns it into a `Graph` or a
`Coverage` (`parsed`); a table goes by way of `tabular` and one of the `layouts`. A model in `detection`
turns a graph into a coverage, and `assembly` applies the `attributes`: lists, weights and quality.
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
