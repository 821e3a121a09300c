import gc
import os
import zlib

import httpx
import pytest
from hypothesis import settings

import somsweep
from processes import serving
from somsweep_storage.store import Store
from synthetic import LAYOUT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# As in the command: importing and compiling make many objects and little garbage.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def _no_settings_from_outside():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("SOMSWEEP_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service with two Ray workers, shared because Ray takes seconds to start."""
    with serving(tmp_path_factory.mktemp("shared"), "--workers", "2") as served:
        yield served


@pytest.fixture
def client(service):
    with somsweep.Client(service.url) as client:
        yield client
        for sweep in client.sweeps():
            if sweep.state in ("queued", "running"):
                sweep.cancel()


@pytest.fixture
def store(tmp_path):
    # The name holds what a glob, a quoted string or a Hive path would misread.
    with Store(tmp_path / "it's [a] units=3 störe*") as store:
        store.sweeps.register(LAYOUT)
        yield store


@pytest.fixture
def http(service):
    with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as http:
        yield http


@pytest.fixture
def spec(request):
    """Makes small specs under a seed of this test's own, so that it reuses no other's runs."""
    seed = zlib.crc32(request.node.nodeid.encode())
    base = {"model": "ordering", "grid": {"units": [5, 8]}, "replicates": 50, "seed": seed}
    return lambda **changes: base | changes


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs all that the tests need, so there a skip would hide a fault."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may skip in CI. {report.longrepr[2]}"
    return report


def pytest_collection_modifyitems(items):
    """Whatever uses the shared service waits for Ray.

    Files with slow tests go first, so that the processes that share them end together.
    """
    for item in items:
        if "service" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)
