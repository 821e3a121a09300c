"""Check the command line's cluster options, and describe the Ray cluster that they ask for."""

import logging
import os
import secrets
import time
from pathlib import Path
from urllib.parse import urlsplit

from somsweep_service.problems import Fault, Problem
from somsweep_workers.cluster import Cluster
from somsweep_workers.join.joining import stay_joined

_RAY_PORT = 6379

_log = logging.getLogger(__name__)


def service_cluster(
    workers: int | None,
    listen: str | None = None,
    join: str | None = None,
    token: str | None = None,
    node_timeout: float = Cluster.node_timeout,
) -> Cluster:
    """Return the service's cluster: a private one, one that others can join, or an existing one.

    `listen` is the value of --ray-listen, and `join` that of --ray-address.
    """
    if listen and join:
        raise Problem(Fault("--ray-listen", "Cannot go with --ray-address", fix="Keep one"))
    if listen and not token:
        fix = "Set --cluster-token-file or SOMSWEEP_CLUSTER_TOKEN"
        raise Problem(Fault("--ray-listen", "Needs a token, or anyone could run code", fix=fix))
    if workers == 0 and not listen:
        fix = "Let other machines join with --ray-listen"
        raise Problem(Fault("--workers", "Is 0, so no run could be computed", fix=fix))
    listen_address = _host_and_port("--ray-listen", listen)
    join_address = _host_and_port("--ray-address", join)
    return Cluster(workers, listen_address, join_address, token=token, node_timeout=node_timeout)


def work_for(
    address: str,
    workers: int | None,
    node_address: str | None,
    token: str | None,
    ready_file: Path | None,
) -> None:
    """Join a cluster, and compute its runs on this machine until interrupted."""
    head = _host_and_port("--address", address)
    if not (token and head):
        fix = "Give --address, and --cluster-token-file or SOMSWEEP_CLUSTER_TOKEN"
        raise Problem(Fault(None, "A worker needs the head's address and token", fix=fix))
    cluster = Cluster(workers, join=head, node_address=node_address, token=token)
    refusal = stay_joined(cluster, head, ready_file)
    raise Problem(Fault(None, f"The cluster at {address} refuses this worker. {refusal}"))


def token_from(given: str | None, path: Path | None, create: bool) -> str | None:
    """Return the cluster's token, as given or read from the file at `path`.

    If the file is missing, write a random token to it if `create`, or else wait for it.
    """
    if given and path:
        raise Problem(Fault(str(path), "A token is also given directly", fix="Keep one"))
    if not path:
        return given
    try:
        if create and not path.exists():
            unfinished = path.with_name(f"{path.name}.{os.getpid()}")
            unfinished.touch(0o600)
            unfinished.write_text(secrets.token_hex(32) + "\n")
            unfinished.rename(path)
            _log.info("Made a new token in %s", path)
        if not path.exists():
            _log.info("Waiting for the token in %s", path)
        while not path.exists():
            time.sleep(0.5)
        token = path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise Problem(Fault(str(path), f"Cannot be used as a token file: {error}")) from None
    if not token:
        raise Problem(Fault(str(path), "Is empty", fix="Put a token in it, or remove it"))
    return token


def _host_and_port(option: str, address: str | None) -> tuple[str, int] | None:
    if not address:
        return None
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname not in (None, "0.0.0.0", "::") and not parts.path:
            return str(parts.hostname), parts.port or _RAY_PORT
    except ValueError:
        pass
    fix = "Write HOST:PORT, with a name or IPv4 address by which other machines reach the head"
    raise Problem(Fault(option, "Is not a valid address for the cluster's head", address, fix))
