"""The far side of lending: one Ray node, which lasts until it or the head dies."""

from multiprocessing.connection import Connection

from ray.exceptions import AuthenticationError

from somsweep_workers import ray_node, session
from somsweep_workers.cluster import Cluster, installed_versions, version_conflict


def take_part(pipe: Connection, cluster: Cluster) -> None:
    """Sends None once it has joined, or the reason why the cluster will never have this node."""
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
    ray_node.leave_when_broken(node, cluster)


if __name__ == "__main__":
    with session.entered() as arguments:
        take_part(*arguments)
