"""The far side of lending: one Ray node, which lasts until it leaves, or it or the head dies."""

import time
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil
from ray.exceptions import AuthenticationError

from somsweep_workers.cluster import Cluster, installed_versions, version_conflict
from somsweep_workers.ray import ray_node, session

_LOOK_SECONDS = 0.1


def take_part(pipe: Connection, cluster: Cluster) -> None:
    """Sends None once it has joined, or the reason why the cluster will never have this node.

    Any message then asks it to leave.
    """
    try:
        service = ray_node.service_versions(cluster)
    except AuthenticationError:
        pipe.send("The cluster token is wrong")
        return
    if conflict := service and version_conflict(service, installed_versions()):
        pipe.send(conflict)
        return
    node = ray_node.join(cluster, cluster.cpus)
    pipe.send(None)
    ray_node.watch(node, cluster)
    pipe.recv()
    # The service ends each actor once it has had its finished runs and checkpoints.
    with ray_node.leaving(node):
        while _has_actors():
            time.sleep(_LOOK_SECONDS)


def _has_actors() -> bool:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "".join(process.cmdline()).startswith("ray::Worker"):
                return True
    return False


if __name__ == "__main__":
    with session.entered() as arguments:
        take_part(*arguments)
