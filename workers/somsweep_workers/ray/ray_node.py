"""Starting this machine's Ray node, inside a session.

`ray start` would probe for its address and send a usage report, so this uses Ray's own classes.
No other module touches anything that Ray keeps private.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ray
from ray._private import worker as ray_worker
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import GcsClient  # type: ignore[attr-defined]

from somsweep_kernels.threads import usable_cores
from somsweep_workers.addresses import reachable_address
from somsweep_workers.cluster import Cluster, installed_versions
from somsweep_workers.ray import logs, session

_OBJECT_STORE_BYTES = 256 * 2**20
_VERSIONS_KEY = b"somsweep versions"
_LEAVING_KEY = b"somsweep leaving "
_HEALTH_CHECKS = 3
_WATCH_SECONDS = 0.5

# Ray starts a dashboard process even with the dashboard off, an autoscaler and a log relay.
# Nothing here needs them, and each takes a second to start.
for _helper in ("start_api_server", "start_monitor", "start_log_monitor"):
    if not hasattr(Node, _helper):
        raise SystemExit(f"Ray {ray.__version__} has no Node.{_helper}, which must be turned off")
    setattr(Node, _helper, lambda *_, **__: None)


def connect_driver(cluster: Cluster) -> None:
    """Make this process the driver, on a head of its own or beside a node that joins one."""
    common: dict[str, Any] = {"log_to_driver": False, "_temp_dir": str(Path.home())}
    if cluster.join:
        # A driver needs a node on its own machine.
        node = join(cluster, cpus=0)
        ray.init(head_address(cluster), _node_ip_address=cluster.own_address(), **common)
    else:
        if cluster.listen:
            os.environ["RAY_GCS_SERVER_PORT"] = str(cluster.listen[1])
            # Ray itself would only time out, or talk to whatever holds the port.
            socket.create_server((cluster.own_address(), cluster.listen[1])).close()
        ray.init(
            "local",
            num_cpus=usable_cores() if cluster.cpus is None else cluster.cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            _node_ip_address=cluster.own_address(),
            _system_config={} if cluster.is_private else _timeouts(cluster.node_timeout),
            **common,
        )
        node = ray_worker._global_node
    node.get_gcs_client().internal_kv_put(_VERSIONS_KEY, installed_versions().encode(), True)
    watch(node, cluster)


def service_versions(cluster: Cluster) -> str | None:
    """Return the versions of the service that uses the cluster, or None if none does."""
    versions = GcsClient(address=head_address(cluster)).internal_kv_get(_VERSIONS_KEY)
    return versions.decode() if versions else None


@contextmanager
def leaving(node: Any) -> Iterator[None]:
    """Tell the drivers, for as long as the block lasts, that this node is about to stop."""
    key = _LEAVING_KEY + node.node_id.encode()
    node.get_gcs_client().internal_kv_put(key, b"", True)
    yield
    node.get_gcs_client().internal_kv_del(key, False)


def leaving_nodes() -> set[str]:
    """Return the ids of the nodes that are about to stop."""
    driver: Any = ray_worker.global_worker
    keys = driver.gcs_client.internal_kv_keys(_LEAVING_KEY)
    return {key.removeprefix(_LEAVING_KEY).decode() for key in keys}


def join(cluster: Cluster, cpus: int | None) -> Any:
    """Start a node that joins the cluster with this many CPUs, or with all usable ones."""
    params = RayParams(
        gcs_address=head_address(cluster),
        node_ip_address=cluster.own_address(),
        num_cpus=usable_cores() if cpus is None else cpus,
        num_gpus=0,
        object_store_memory=_OBJECT_STORE_BYTES,
        temp_dir=str(Path.home()),
    )
    return Node(params, head=False, shutdown_at_exit=False)


def head_address(cluster: Cluster) -> str:
    """Return the head's address as "ip:port".

    It fails at once if nothing listens there, where Ray would wait for minutes.
    """
    host, port = cluster.join or ("", 0)
    with socket.create_connection(
        (reachable_address(host), port), cluster.node_timeout
    ) as connection:
        return "{}:{}".format(*connection.getpeername())


def watch(node: Any, cluster: Cluster) -> None:
    """Start the threads that end the session when the node breaks, and keep its logs small."""
    threading.Thread(target=_leave_when_broken, args=[node, cluster], daemon=True).start()
    threading.Thread(
        target=logs.keep_small, args=[Path(node.get_logs_dir_path())], daemon=True
    ).start()


def _leave_when_broken(node: Any, cluster: Cluster) -> None:
    """End the session once the head or an essential process of this node has stopped.

    Ray would wait for a dead head to return, but a new head never takes old nodes back.
    """
    while True:
        dead = {name for name, _ in node.dead_processes()} & {"raylet", "gcs_server"}
        if dead:
            break
        time.sleep(_WATCH_SECONDS)
        try:
            if cluster.join:
                socket.create_connection(cluster.join, _WATCH_SECONDS).close()
        except ConnectionRefusedError:
            session.leave("The head has stopped")
        except OSError:
            pass  # The network may come back; Ray's own timeout decides.
    session.leave(f"Ray's {dead.pop()} has stopped")


def _timeouts(seconds: float) -> dict[str, Any]:
    """Return the settings under which head and node give up on each other after about so long."""
    per_check = 1000 * seconds / _HEALTH_CHECKS
    return {
        "health_check_failure_threshold": _HEALTH_CHECKS,
        "health_check_period_ms": int(per_check / 4),
        "health_check_timeout_ms": int(per_check * 3 / 4),
        "gcs_rpc_server_reconnect_timeout_s": max(1, int(seconds)),
    }
