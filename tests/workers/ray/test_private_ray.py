import ipaddress
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import somsweep
from processes import COMMAND, ENDLESS, alive, descendants, eventually, serving

pytestmark = pytest.mark.slow


def test_ray_listens_and_connects_on_loopback_only(service, client, spec):
    client.submit(spec()).wait()
    sockets = [s for process in descendants(service.process.pid) for s in process.net_connections()]
    hosts = {end.ip.removeprefix("::ffff:") for s in sockets for end in (s.laddr, s.raddr) if end}
    assert hosts
    assert all(ipaddress.ip_address(host).is_loopback for host in hosts)


def test_a_whole_run_addresses_nothing_but_loopback(tmp_path, spec):
    isolated = ["unshare", "--net", "--map-root-user"]
    if not all(map(shutil.which, ["strace", "ip", "unshare"])) or subprocess.call(
        [*isolated, "true"]
    ):
        pytest.skip("needs strace, ip and network namespaces")
    (tmp_path / "spec.json").write_text(json.dumps(spec()))
    (home := tmp_path / "home").mkdir()
    traced = "strace -f -qq --seccomp-bpf -o trace -e trace=connect,bind,sendto,sendmsg,sendmmsg"
    shell = f'ip link set lo up && XDG_CACHE_HOME=~/.cache HOME={home} {traced} "$@" run spec.json'
    subprocess.run([*isolated, "sh", "-c", shell, "sh", *COMMAND], cwd=tmp_path, check=True)
    hosts = re.findall(
        r'inet_(?:addr|pton)\([^"]*"(?:::ffff:)?(.*?)"', (tmp_path / "trace").read_text()
    )
    assert len(hosts) > 10
    assert set(hosts) <= {"127.0.0.1", "::1"}
    assert not list(home.iterdir())


def test_nothing_outlives_a_killed_service(tmp_path, spec):
    with serving(tmp_path, "--workers", "1") as served, somsweep.Client(served.url) as client:
        sweep = client.submit(spec(**ENDLESS))
        client.sql("SELECT 1")
        eventually(lambda: sweep.refresh().state == "running")
        started = descendants(served.process.pid)
        home = Path(descendants(served.process.pid, "somsweep_workers.ray.driver")[0].cwd())
        served.process.kill()
        served.process.wait()
        assert len(started) > 4
        # Ray's agents would linger for a minute by themselves.
        eventually(lambda: not alive(started) and not home.exists(), 20)
