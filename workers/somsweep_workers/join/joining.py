"""Lending this machine to a cluster, through restarts of the head and breaks in the network."""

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
    """Returns only if the cluster refuses this node, with the reason."""
    while True:
        _wait_for(head)
        session = Session(f"{__package__}.joining_process", cluster)
        try:
            with suppress(EOFError, ConnectionError):
                if refusal := session.pipe.recv():
                    return str(refusal)
                _log.info("Joined the cluster at %s:%d", *head)
                if ready_file:
                    ready_file.touch()
                _take_part(session)
            _log.warning("Out of the cluster, and trying again: %s", session.last_words())
        finally:
            if ready_file:
                ready_file.unlink(missing_ok=True)
            session.close()
        time.sleep(_RETRY_SECONDS)


def _take_part(session: Session) -> None:
    try:
        session.pipe.recv()
    except KeyboardInterrupt:
        _log.info("Handing back finished runs and checkpoints")
        with suppress(OSError):
            session.pipe.send("Leave")
            session.pipe.poll(_LEAVING_SECONDS)
        raise


def _wait_for(head: tuple[str, int]) -> None:
    told = False
    while True:
        try:
            return socket.create_connection(head, timeout=5).close()
        except OSError as error:
            if not told:
                _log.info("Waiting for the head at %s:%d: %s", *head, error)
            told = True
        time.sleep(_RETRY_SECONDS)
