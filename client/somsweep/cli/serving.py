"""The command that runs the service."""

import logging
import time
from contextlib import closing, suppress
from typing import Annotated

from somsweep.cli.options import StoreOption, WorkersOption, option
from somsweep.cli.output import note
from somsweep.client import DEFAULT_STORE
from somsweep.errors import SomsweepError


def serve(
    host: Annotated[str, option("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, option("port", "The port; 0 picks a free one.", min=0, max=65535)] = 8000,
    store: StoreOption = None,
    workers: WorkersOption = None,
    token: Annotated[str | None, option("token", "Required beyond loopback.")] = None,
) -> None:
    """Serve a store over HTTP, and go on with its interrupted sweeps."""
    from somsweep_service.problems import Problem
    from somsweep_service.server import Server
    from somsweep_service.settings import Settings

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    try:
        settings = Settings.load(store=store or DEFAULT_STORE, workers=workers, token=token)
        server = Server(settings, host, port)
    except Problem as problem:
        raise SomsweepError(str(problem)) from None
    with closing(server), suppress(KeyboardInterrupt):
        server.service.resume_interrupted()
        note(f"Serving {settings.store} at {server.address.url} (Ctrl-C stops)")
        while True:
            time.sleep(1)
