"""Run a Ray cluster of two nodes on loopback: print its address, and stop it when standard input closes."""

import os
import secrets
import sys
import tempfile

# Ray reads these as it is imported. With the first, it takes 127.0.0.1 for the machine's address,
# where it would otherwise ask the system for a route to a public one.
ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
}


def main():
    os.environ.update(ENVIRONMENT)
    from ray._private.node import Node
    from ray.cluster_utils import Cluster

    # Even with the dashboard and usage statistics off, Ray starts a process that asks the cloud
    # metadata addresses where it is running. No task needs that process.
    assert callable(Node.start_api_server)
    Node.start_api_server = lambda *args, **kwargs: None

    node = {
        "node_ip_address": "127.0.0.1",
        "num_cpus": 1,
        "resources": {"TPU": 0},  # On a machine with one, Ray would look it up at a metadata address too.
        "include_dashboard": False,
        "include_log_monitor": False,
    }
    with tempfile.TemporaryDirectory(prefix="ray") as folder:
        os.environ["RAY_TMPDIR"] = folder  # Or Ray would record this as the machine's current cluster.
        cluster = Cluster()
        try:
            cluster.add_node(**node, no_monitor=True)
            cluster.add_node(**node)
            print(cluster.address, flush=True)
            sys.stdin.read()
        finally:
            cluster.shutdown()


if __name__ == "__main__":
    main()
