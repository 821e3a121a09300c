"""Keeping this machine in a cluster, through restarts of the head and breaks in the network."""

import logging
import socket
import time
from contextlib import suppress
from pathlib import Path

from somsweep_workers.cluster import Cluster
from somsweep_workers.ray.session import Session

_RETRY_SECONDS = 1
# Docker waits ten seconds after SIGTERM, and Slurm thirty.
_LEAVING_SECONDS = 8

_log = logging.getLogger(__name__)


def stay_joined(cluster: Cluster, head: tuple[str, int], ready_file: Path | None) -> str:
    """Join the cluster, and join it again whenever the connection is lost.

    It returns only if the cluster refuses this node, and then gives the reason. `ready_file` exists
    while the node is in the cluster.
    """
    while True:
        _wait_for(head)
        session = Session(f"{__package__}.joining_process", cluster)
        try:
            with suppress(EOFError, ConnectionError):
                # The child sends a refusal or None, and then nothing until it exits.
                refusal = session.pipe.recv()
                if refusal:
                    return str(refusal)
                _log.info("Joined the cluster at %s:%d", *head)
                if ready_file:
                    ready_file.touch()
                _wait_while_joined(session)
            _log.warning(
                "This machine has dropped out of the cluster, and will join again: %s",
                session.exit_reason(),
            )
        finally:
            if ready_file:
                ready_file.unlink(missing_ok=True)
            session.close()
        time.sleep(_RETRY_SECONDS)


def _wait_while_joined(session: Session) -> None:
    """Wait until the node ends. On an interrupt, first let its workers hand back their runs.

    The command line turns SIGTERM into an interrupt too.
    """
    try:
        session.pipe.recv()
    except KeyboardInterrupt:
        _log.info("Handing back finished runs and checkpoints")
        with suppress(OSError):
            session.pipe.send("Leave")
            session.pipe.poll(_LEAVING_SECONDS)
        raise


def _wait_for(head: tuple[str, int]) -> None:
    """Wait until the head accepts connections."""
    has_logged = False
    while True:
        try:
            return socket.create_connection(head, timeout=5).close()
        except OSError as error:
            if not has_logged:
                _log.info("Waiting for the head at %s:%d: %s", *head, error)
            has_logged = True
        time.sleep(_RETRY_SECONDS)
