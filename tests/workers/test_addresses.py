import socket
from types import SimpleNamespace

import pytest

from somsweep_workers import addresses

TWO = {"docker0": "172.17.0.1", "eth0": "10.0.0.5"}


@pytest.fixture
def resolve(monkeypatch):
    def resolve(host, named, interfaces, routed=()):
        listed = {
            name: [SimpleNamespace(family=socket.AF_INET, address=address)]
            for name, address in ({"lo": "127.0.0.1"} | interfaces).items()
        }
        monkeypatch.setattr(socket, "gethostbyname", lambda _: named)
        monkeypatch.setattr(addresses.psutil, "net_if_addrs", lambda: listed)
        monkeypatch.setattr(addresses, "_default_route_interfaces", lambda: routed)
        return addresses.reachable_address(host)

    return resolve


def test_a_machines_own_name_stands_for_an_address_that_others_can_reach(resolve):
    assert resolve("head", "127.0.1.1", {"eth0": "10.0.0.5"}) == "10.0.0.5"
    assert resolve("head", "127.0.1.1", TWO, ["eth0"]) == "10.0.0.5"
    assert resolve("head", "127.0.1.1", {}) == "127.0.0.1"
    with pytest.raises(ValueError, match=r"one of 172\.17\.0\.1, 10\.0\.0\.5"):
        resolve("head", "127.0.1.1", TWO)


def test_any_other_address_is_taken_at_its_word(resolve):
    assert resolve("head", "192.168.0.2", TWO, ["eth0"]) == "192.168.0.2"
    for host in ("localhost", "127.0.0.1"):
        assert resolve(host, "127.0.0.1", TWO, ["eth0"]) == "127.0.0.1"
