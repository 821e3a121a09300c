"""How this machine takes part in a Ray cluster, and which versions its nodes must share."""

import json
import socket
from dataclasses import dataclass
from importlib.metadata import version

from somsweep_kernels.models import all_models
from somsweep_workers.addresses import reachable_address


@dataclass(frozen=True)
class Cluster:
    """The settings of this machine's Ray node.

    With neither `listen` nor `join`, it is a private Ray on loopback.
    """

    cpus: int | None = None
    listen: tuple[str, int] | None = None
    """Be a head that other machines can join at this address."""
    join: tuple[str, int] | None = None
    """Be part of the cluster whose head is at this address."""
    node_address: str | None = None
    token: str | None = None
    node_timeout: float = 30.0

    @property
    def is_private(self) -> bool:
        return not (self.listen or self.join)

    @property
    def is_shared(self) -> bool:
        """Tell whether a service's cluster is someone else's, and so has other users."""
        return bool(self.join)

    def own_address(self) -> str:
        """Return the address at which the other nodes reach this one.

        Left to itself, Ray would look up the route to a public DNS server.
        """
        host = self.node_address or (self.listen and self.listen[0])
        if host:
            return reachable_address(host)
        if not self.join:
            return "127.0.0.1"
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            # This only looks up the route; it sends nothing.
            probe.connect((reachable_address(self.join[0]), self.join[1]))
            return str(probe.getsockname()[0])


def installed_versions() -> str:
    """Return, as JSON, the versions that every node must share to give the same results."""
    models = {name: model.version for name, model in all_models().items()}
    return json.dumps({"somsweep": version("somsweep")} | models)


def version_conflict(service: str, worker: str) -> str | None:
    """Return why a worker cannot serve a service, or None if it can.

    Both arguments come from `installed_versions`. Models that only the worker has do no harm.
    """
    needed = json.loads(service)
    installed = json.loads(worker)
    differences = [
        f"{name} is {installed.get(name, 'missing')} on the worker and {wanted} on the service"
        for name, wanted in needed.items()
        if installed.get(name) != wanted
    ]
    return f"Versions differ: {', '.join(differences)}" if differences else None
