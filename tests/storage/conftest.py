import pytest

from somsweep_storage.store import Store
from synthetic import LAYOUT


@pytest.fixture
def store(tmp_path):
    # The name holds what a glob, a quoted string or a Hive path would misread.
    with Store(tmp_path / "it's [a] units=3 störe*") as store:
        store.sweeps.register(LAYOUT)
        yield store
