"""The errors that the storage package raises."""

from pathlib import Path


class StoreError(Exception):
    """The directory cannot be used as a store."""


class StoreBusy(StoreError):
    """Another process has the store open."""


class StoreClosed(StoreError):
    """This process is letting go of the store, and another may have it next."""

    def __init__(self) -> None:
        super().__init__("The service is stopping")


class StoreReadOnly(StoreError):
    """The store can be read, but not changed."""


class StoreNotOwned(StoreReadOnly):
    """This process opened the store to read it, and would have to own it to change it."""


class StoreLost(StoreError):
    """Another process has taken the store from this one."""

    def __init__(self, root: Path) -> None:
        super().__init__(
            f"This process has lost the store {root}: its lease was removed, or another host "
            "took over while this process was suspended"
        )


class DatasetInUse(StoreError):
    """A sweep needs the dataset that was to be deleted."""


class UnusableFile(StoreError):
    """A file is whole, but this store cannot take it in."""


class DamagedFiles(StoreError):
    """Files are missing, or are no longer as they were written."""

    def __init__(self, paths: list[str]) -> None:
        more = f" and {len(paths) - 1} more are" if paths[1:] else " is"
        super().__init__(f"The file {paths[0]}{more} missing or damaged")


class QueryError(Exception):
    """A query or a file cannot be taken as it was given."""

    def __init__(self, field: str, message: str, fix: str | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.fix = fix


class TooLarge(Exception):
    """A table exceeds the limit on a dataset's size."""
