"""One Ray node with one CPU, until its standard input closes: `ray_node.py [ADDRESS OF THE HEAD]`.

This starts nodes as `ray.cluster_utils` does, because `ray start` adds no node to a cluster that is
confined to loopback.
"""

import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    head = sys.argv[1] if len(sys.argv) > 1 else None
    parameters = RayParams(
        gcs_address=head,
        node_ip_address="127.0.0.1",
        num_cpus=1,
        num_gpus=0,
        object_store_memory=100_000_000,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
    )
    node = Node(parameters, head=head is None)
    print(node.gcs_address, flush=True)
    sys.stdin.read()
