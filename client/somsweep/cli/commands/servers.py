"""The commands that run until they are stopped: the service, and a worker node."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Annotated

from somsweep.cli.connecting import StoreOption, WorkersOption
from somsweep.cli.options import option
from somsweep.cli.registry import command
from somsweep.client import DEFAULT_STORE
from somsweep.errors import SomsweepError
from somsweep.specs import EXAMPLES

ClusterToken = Annotated[str | None, option("cluster-token", "The secret that Ray's nodes share.")]

_log = logging.getLogger(__name__)


@command()
def serve(
    host: Annotated[str, option("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, option("port", "The port; 0 picks a free one.", min=0, max=65535)] = 8000,
    store: StoreOption = None,
    workers: Annotated[
        int | None,
        option(
            "workers", "CPUs to use here, or in all at --ray-address.", min=0, show_default="all"
        ),
    ] = None,
    token: Annotated[
        str | None, option("token", "What clients must send. Needed unless the host is loopback.")
    ] = None,
    token_file: Annotated[
        Path | None, option("token-file", "A file with the token; made if missing.")
    ] = None,
    ray_listen: Annotated[
        str | None, option("ray-listen", "HOST:PORT for workers to join.")
    ] = None,
    ray_address: Annotated[str | None, option("ray-address", "An existing Ray cluster.")] = None,
    cluster_token: ClusterToken = None,
    cluster_token_file: Annotated[
        Path | None,
        option("cluster-token-file", "A file with that secret; --ray-listen makes it if missing."),
    ] = None,
    node_timeout: Annotated[
        float, option("node-timeout", "Seconds until a silent node is given up.", min=1, max=86400)
    ] = 30,
) -> None:
    """Serve a store as a web page and over REST, and go on with its interrupted sweeps."""
    from somsweep_service.cluster_options import service_cluster, token_from
    from somsweep_service.server import Server
    from somsweep_service.settings import Settings

    with _until_stopped():
        token = token_from(token, token_file, create=True)
        cluster_token = token_from(cluster_token, cluster_token_file, create=bool(ray_listen))
        cluster = service_cluster(workers, ray_listen, ray_address, cluster_token, node_timeout)
        settings = Settings.load(store=store or DEFAULT_STORE, token=token)
        with closing(Server(settings, EXAMPLES, host, port, cluster)) as server:
            _log.info("Serving %s at %s (Ctrl-C stops)", settings.store, server.address.url)
            server.service.resume_interrupted()
            while True:
                time.sleep(1)
                server.require_store()


@command()
def worker(
    address: Annotated[str, option("address", "The HOST:PORT of the service's --ray-listen.")],
    workers: WorkersOption = None,
    cluster_token: ClusterToken = None,
    cluster_token_file: Annotated[
        Path | None, option("cluster-token-file", "A file with that secret; waited for if missing.")
    ] = None,
    node_address: Annotated[
        str | None,
        option("node-address", "Where other nodes reach this one.", show_default="by route"),
    ] = None,
    ready_file: Annotated[
        Path | None, option("ready-file", "A file that exists while this node is joined.")
    ] = None,
) -> None:
    """Join a service as a worker node, and rejoin whenever the service comes back."""
    from somsweep_service.cluster_options import token_from, work_for

    with _until_stopped():
        cluster_token = token_from(cluster_token, cluster_token_file, create=False)
        work_for(address, workers, node_address, cluster_token, ready_file)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Set up logging, and let Ctrl-C end the block quietly."""
    from somsweep_service.problems import Problem

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("somsweep", "somsweep_service", "somsweep_workers"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        with suppress(KeyboardInterrupt):
            yield
    except Problem as problem:
        raise SomsweepError(str(problem)) from None
