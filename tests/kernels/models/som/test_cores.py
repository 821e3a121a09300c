import os

import pytest

from somsweep_kernels.threads import usable_cores

V1, V2 = "4:memory:/other\n2:cpu,cpuacct:/jobs/7\n0::/", "0::/jobs/7"


def v1(group, quota):
    return {f"cpu/{group}/cpu.cfs_quota_us": quota, f"cpu/{group}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("groups", "files", "cpus"),
    [
        (V2, {"jobs/7/cpu.max": "max 100000"}, 6),
        (V2, {"jobs/7/cpu.max": "50000 100000"}, 1),
        (V2, {"jobs/7/cpu.max": "400000 100000", "jobs/cpu.max": "125000 50000"}, 2),
        (V2, {"cpu.max": "300000 100000"}, 3),
        (V2, {"cpu.max": "6400000 100000"}, 6),
        (V1, v1("jobs/7", -1) | v1("other", 100_000), 6),
        (V1, v1("jobs/7", 50_000), 1),
        (V1, v1(".", 400_000), 4),
        ("", {}, 6),
    ],
)
def test_the_binding_and_every_quota_above_count(tmp_path, monkeypatch, groups, files, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    laid_out = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
    for name, content in (laid_out | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    assert usable_cores(tmp_path) == cpus
