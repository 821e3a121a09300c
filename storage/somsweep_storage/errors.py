"""What storage can refuse."""


class StoreError(Exception):
    """The directory cannot be used as a store."""


class StoreBusy(StoreError):
    """Another process has the store open."""


class QueryError(Exception):
    """A query cannot be answered as it was asked."""

    def __init__(self, field: str, message: str, fix: str | None = None) -> None:
        super().__init__(message)
        self.field, self.fix = field, fix
