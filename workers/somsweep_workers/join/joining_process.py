"""The child process that joins a cluster: one Ray node, until it leaves or it or the head dies."""

import time
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil
from ray.exceptions import AuthenticationError

from somsweep_workers.cluster import Cluster, installed_versions, version_conflict
from somsweep_workers.ray import ray_node, session

_POLL_SECONDS = 0.1


def run_node(pipe: Connection, cluster: Cluster) -> None:
    """Join the cluster, and stay until any message on the pipe asks this node to leave.

    It sends None once it has joined, or else the reason why the cluster will never have this node.
    """
    try:
        service = ray_node.service_versions(cluster)
    except AuthenticationError:
        pipe.send("The cluster token is wrong")
        return
    conflict = service and version_conflict(service, installed_versions())
    if conflict:
        pipe.send(conflict)
        return
    node = ray_node.join(cluster, cluster.cpus)
    pipe.send(None)
    ray_node.watch(node, cluster)  # In the background. It ends this process if the node breaks.
    pipe.recv()  # The parent asks this node to leave.
    # The service ends each actor once it has had its finished runs and checkpoints.
    with ray_node.leaving(node):
        while _has_actors():
            time.sleep(_POLL_SECONDS)


def _has_actors() -> bool:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "".join(process.cmdline()).startswith("ray::Worker"):
                return True
    return False


if __name__ == "__main__":
    with session.entered() as arguments:
        run_node(*arguments)
