"""What somsweep needs of Ray without a promise. After an upgrade, a failure names what has gone."""

import ast
import inspect
import pkgutil
import re
from functools import cache
from pathlib import Path

import pytest
import ray

from processes import ROOT

WORKERS = ROOT / "workers/somsweep_workers"
NODE, GCS = "ray._private.node:Node", "ray._raylet:InnerGcsClient"
# Each with the arguments that are passed by name.
NAMES = {
    "ray._raylet:GcsClient": "",
    NODE: "head shutdown_at_exit",
    f"{NODE}.start_api_server": "",
    f"{NODE}.start_monitor": "",
    f"{NODE}.start_log_monitor": "",
    f"{NODE}.dead_processes": "",
    f"{NODE}.get_gcs_client": "",
    f"{NODE}.get_logs_dir_path": "",
    f"{NODE}.node_id": "",
    f"{GCS}.internal_kv_get": "",
    f"{GCS}.internal_kv_put": "",
    f"{GCS}.internal_kv_del": "",
    f"{GCS}.internal_kv_keys": "",
    "ray._private.parameter:RayParams": (
        "gcs_address node_ip_address num_cpus num_gpus object_store_memory temp_dir"
    ),
    "ray._private.worker:_global_node": "",
    "ray._private.worker:global_worker": "",
}
# Words that Ray would pass over in silence, each with a file of Ray's that must hold it.
WORDS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "_private/ray_constants.py",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "_private/ray_constants.py",
    "RAY_GCS_SERVER_PORT": "_private/ray_constants.py",
    "RAY_USAGE_STATS_ENABLED": "_common/usage/usage_constants.py",
    "RAY_USAGE_STATS_REPORT_URL": "_common/usage/usage_lib.py",
    "ray_bootstrap_config.yaml": "dashboard/modules/usage_stats/usage_stats_head.py",
    "_node_ip_address": "_private/worker.py",
    "_system_config": "_private/worker.py",
    "_temp_dir": "_private/worker.py",
    "health_check_failure_threshold": "core/src/ray/raylet/raylet",
    "health_check_period_ms": "core/src/ray/raylet/raylet",
    "health_check_timeout_ms": "core/src/ray/raylet/raylet",
    "gcs_rpc_server_reconnect_timeout_s": "core/src/ray/raylet/raylet",
    "low on memory": "core/src/ray/raylet/raylet",
}


@pytest.mark.parametrize("name", NAMES)
def test_ray_still_has(name):
    found = pkgutil.resolve_name(name)
    for argument in NAMES[name].split():
        assert argument in inspect.signature(found).parameters


@cache
def content(file):
    return (Path(ray.__file__).parent / file).read_bytes()


@pytest.mark.parametrize("word", WORDS)
def test_ray_still_knows(word):
    assert any(word in path.read_text() for path in WORKERS.rglob("*.py")), "It is no longer used"
    assert content(WORDS[word]).count(word.encode()), f"Ray's {WORDS[word]} lacks it"


def test_one_module_alone_reaches_into_ray():
    def reaches(path):
        code = ast.unparse(ast.parse(path.read_text()))
        return re.search(r"\bray(\.\w+)*(\.| import )_[a-z]", code)

    assert [path.name for path in WORKERS.rglob("*.py") if reaches(path)] == ["ray_node.py"]
