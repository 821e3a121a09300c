"""Finding the address behind a host's name, without sending anything beyond the name lookup."""

import ipaddress
import socket
from contextlib import suppress
from pathlib import Path

import psutil


def reachable_address(host: str) -> str:
    """Return an IPv4 address at which other machines can reach a host.

    Debian and Ubuntu map a machine's own name to 127.0.1.1, where no other could reach it. The
    address of one of its network interfaces is then used instead.
    """
    resolved = socket.gethostbyname(host)
    if not _is_loopback(resolved) or host in (resolved, "localhost"):
        return resolved
    candidates = [
        (interface, entry.address)
        for interface, addresses in psutil.net_if_addrs().items()
        for entry in addresses
        if entry.family == socket.AF_INET and not _is_loopback(entry.address)
    ]
    routed = [
        (interface, address)
        for interface, address in candidates
        if interface in _default_route_interfaces()
    ]
    if len(candidates) > 1 and not routed:
        choices = ", ".join(address for _, address in candidates)
        raise ValueError(f"{host} resolves to {resolved} here. Write one of {choices} in its place")
    if not candidates:
        return "127.0.0.1"
    _, address = (routed or candidates)[0]
    return str(address)


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _default_route_interfaces() -> list[str]:
    """Return the network interfaces that have a default route."""
    with suppress(OSError):
        routes = map(str.split, Path("/proc/net/route").read_text().splitlines())
        return [interface for interface, target, *_ in routes if target == "00000000"]
    return []
