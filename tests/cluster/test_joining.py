"""Who may join a cluster, and using one that somebody else started. All on loopback."""

import socket

import pytest

import somsweep
from processes import command, eventually, serving, with_faulty_model
from somsweep_workers.cluster import Cluster, version_conflict
from somsweep_workers.session import Session

pytestmark = pytest.mark.slow

TOKEN = {"SOMSWEEP_CLUSTER_TOKEN": "sesame"}
# A head with one CPU and no service.
PLAIN_HEAD = """
from somsweep_workers import ray_node, session
with session.entered() as (pipe, cluster):
    ray_node.connect_driver(cluster)
    pipe.send("up")
    pipe.recv()
"""


@pytest.fixture
def existing_cluster(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    (tmp_path / "plain_head.py").write_text(PLAIN_HEAD)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        head = Session("plain_head", Cluster(1, listen=address, token="sesame"))
    try:
        head.pipe.recv()
        yield "{}:{}".format(*address)
    finally:
        head.close()


def test_a_service_uses_an_existing_cluster(existing_cluster, tmp_path, spec):
    options = ["--ray-address", existing_cluster]
    with (
        serving(tmp_path / "store", *options, env={"RAY_AUTH_TOKEN": "sesame"}) as served,
        somsweep.Client(served.url) as client,
    ):
        assert client.submit(spec()).wait(timeout=120).runs_done == 100
    done = command("worker", "--address", existing_cluster, "--cluster-token", "wrong", status=1)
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
