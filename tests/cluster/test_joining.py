"""Who may join a cluster, and using one that somebody else started. All on loopback."""

import socket
import ssl
import subprocess
from contextlib import closing, contextmanager

import pytest

import somsweep
from processes import (
    command,
    descendants,
    eventually,
    metric,
    running,
    serving,
    with_faulty_model,
    with_sleeping_model,
)
from somsweep_workers.cluster import Cluster, version_conflict
from somsweep_workers.ray.session import Session

pytestmark = pytest.mark.slow

TOKEN = {"SOMSWEEP_CLUSTER_TOKEN": "sesame"}
# A head with no service. Asked, it tells an autoscaler's view: the CPUs wanted and those in use.
PLAIN_HEAD = """
from somsweep_workers.ray import ray_node, session
import ray
from ray.autoscaler.v2.sdk import get_cluster_resource_state
with session.entered() as (pipe, cluster):
    ray_node.connect_driver(cluster)
    pipe.send("up")
    while pipe.recv():
        state = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client)
        asked = state.pending_resource_requests
        wanted = sum(each.count * each.request.resources_bundle["CPU"] for each in asked)
        nodes = state.node_states
        used = sum(n.total_resources["CPU"] - n.available_resources["CPU"] for n in nodes)
        pipe.send((wanted, used))
"""


@pytest.fixture(scope="module", autouse=True)
def tls(tmp_path_factory):
    """Every Ray process of this module encrypts its traffic. Gives a client's context."""
    folder = tmp_path_factory.mktemp("tls")
    key, certificate = folder / "key", folder / "certificate"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=ray -addext"
    names = "subjectAltName=DNS:localhost,IP:127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), names, *files], check=True, capture_output=True)
    context = ssl.create_default_context(cafile=certificate)
    context.load_cert_chain(certificate, key)
    context.set_alpn_protocols(["h2"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_USE_TLS", "1")
        patch.setenv("RAY_TLS_SERVER_KEY", str(key))
        patch.setenv("RAY_TLS_SERVER_CERT", str(certificate))
        patch.setenv("RAY_TLS_CA_CERT", str(certificate))
        yield context


@contextmanager
def plain_head(folder, cpus):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    (folder / "plain_head.py").write_text(PLAIN_HEAD)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder))
        head = Session("plain_head", Cluster(cpus, listen=address, token="sesame"))

    def demand():
        head.pipe.send(True)
        return head.pipe.recv()

    with closing(head):
        head.pipe.recv()
        yield "{}:{}".format(*address), demand


@pytest.fixture
def existing_cluster(tmp_path):
    with plain_head(tmp_path, cpus=1) as (address, _):
        yield address


def test_a_shared_cluster_sees_demand_rise_and_fall_over_tls(tmp_path, tls):
    env = with_sleeping_model(tmp_path / "site")
    own_token = env | {"RAY_AUTH_TOKEN": "sesame"}
    with (
        plain_head(tmp_path, cpus=0) as (address, demand),
        serving(tmp_path / "store", "--ray-address", address, env=own_token) as served,
        somsweep.Client(served.url) as client,
    ):
        eventually(lambda: "Ray is up" in served.process.log())
        assert demand() == (0, 0)
        sweep = client.submit({"model": "sleeping", "params": {"seconds": 1}, "replicates": 1000})
        eventually(lambda: demand() == (1, 0))
        assert "Waiting for a free CPU" in sweep.refresh().detail

        # The autoscaler's answer.
        with running("worker", "--address", address, "--workers", 1, env=env | TOKEN) as node:
            eventually(lambda: sweep.refresh().runs_done and demand() == (1, 1))
            (actor,) = descendants(node.pid, "ray::Worker")
            ports = [each.laddr.port for each in actor.net_connections() if not each.raddr]
            assert ports
            for port in (*ports, address.partition(":")[2]):
                with socket.create_connection(("127.0.0.1", port)) as plain:
                    tls.wrap_socket(plain, server_hostname="localhost").close()
            sweep.cancel()
            eventually(lambda: demand() == (0, 0))
            assert metric(client, "workers") == metric(client, "workers_lost_total") == 0
        done = command("worker", "--address", address, "--cluster-token", "wrong", status=1)
        assert "token is wrong" in done.stderr


def test_nodes_with_other_kernels_are_refused(existing_cluster, tmp_path, spec):
    reason = "faulty is missing on the worker and 1 on the service"
    options, environment = (
        ["--ray-address", existing_cluster],
        TOKEN | with_faulty_model(tmp_path / "new"),
    )
    with (
        serving(tmp_path / "store", *options, env=environment) as served,
        somsweep.Client(served.url) as client,
    ):
        sweep = client.submit(spec())
        eventually(lambda: reason in sweep.refresh().detail)
        assert (sweep.state, sweep.runs_done) == ("queued", 0)
        assert (
            reason in command("worker", "--address", existing_cluster, env=TOKEN, status=1).stderr
        )


def test_only_the_services_models_must_match():
    assert version_conflict('{"a": 1}', '{"a": 1, "b": 1}') is None
    assert "a is 2 on the worker and 1 on" in version_conflict('{"a": 1}', '{"a": 2}')
