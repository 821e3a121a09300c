"""Write a backup to, or read an import from, a store on the client's own disk.

No service holds that store. This runs in the client because the API takes no paths, so that its
token gives no access to the service's other files.
"""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from sqlite3 import OperationalError
from typing import Any

from somsweep_service.problems import Fault, Problem, near_names
from somsweep_storage.errors import QueryError, StoreError
from somsweep_storage.store import Store, directory_id, is_store
from somsweep_storage.upkeep.packing import pack
from somsweep_storage.upkeep.repairing import learn_descriptions, unreadable
from somsweep_storage.upkeep.unpacking import unpack

__all__ = ["is_store", "packed", "save_backup"]


def save_backup(
    folder: Path, archive: Iterable[bytes], source_id: str | None = None
) -> dict[str, Any]:
    """Unpack an archive into a folder. `source_id` is the `directory_id` of its store."""
    with _as_problems(folder):
        _refuse_own_store(folder, source_id)
        if folder.is_dir() and not is_store(folder) and any(folder.iterdir()):
            fix = "Name a new or empty directory, or an earlier backup"
            raise Problem(Fault(None, f"{folder} holds other files", fix=fix))
        with Store(folder) as store:
            return asdict(unpack(store, archive, is_backup=True))


def _refuse_own_store(folder: Path, source_id: str | None) -> None:
    """Raise a Problem if the folder is, or lies inside, the store that is being backed up."""
    target = Path(os.path.realpath(folder))
    for ancestor in (target, *target.parents):
        if ancestor.exists() and directory_id(ancestor) == source_id:
            place = "is" if ancestor == target else "is inside"
            message = f"{folder} {place} the store that is being backed up, {ancestor}"
            raise Problem(Fault(None, message, fix="Name a directory outside it"))


@contextmanager
def packed(folder: Path, sweeps: list[str] | None) -> Iterator[Generator[bytes, None, None]]:
    """Open the store in a folder, and give an archive of these sweeps (None for all) in chunks."""
    if not is_store(folder):
        raise Problem(Fault(None, f"There is no store at {folder}"))
    with _as_problems(folder), Store(folder, read_only=True) as store:
        if store.catalog_is_damaged:
            store.empty_catalog()  # Only our private copy, which the files then refill.
        left_out = unreadable(store, learn_descriptions(store))
        ids = None if sweeps is None else [_sweep_id(store, key) for key in sweeps]
        with closing(pack(store, ids, left_out)) as archive:
            yield archive


def _sweep_id(store: Store, key: str) -> str:
    sweep = store.sweeps.find(key)
    if not sweep:
        message = f"No sweep in {store.root} has this id or name"
        raise Problem(Fault("sweep", message, key, near_names(key, store.sweeps.names())))
    return sweep.id


@contextmanager
def _as_problems(folder: Path) -> Iterator[None]:
    """Turn the errors of the store and its disk into Problems."""
    try:
        yield
    except (StoreError, QueryError) as error:
        raise Problem(Fault(None, str(error))) from None
    except (OSError, OperationalError) as error:
        raise Problem(Fault(str(folder), str(error), fix="Check its disk, and try again")) from None
