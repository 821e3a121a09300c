"""Ray's errors in a sentence that a user can act on."""

from pathlib import Path

from ray.exceptions import ObjectStoreFullError, OutOfDiskError, OutOfMemoryError

NO_ROOM = (ObjectStoreFullError, OutOfDiskError)


def cause(error: BaseException) -> str:
    """Return one line that says why a call to an actor failed."""
    text = str(error)
    if isinstance(error, OutOfMemoryError) or "low on memory" in text:
        return (
            "Ray's memory monitor killed it, because its node was short of memory. "
            "Free some, or use fewer --workers"
        )
    # Ray's messages run to many lines; the cause is in the last.
    last = "".join(text.strip().splitlines()[-1:])
    return f"{type(error).__name__}: {(last.partition('Worker exit detail: ')[2] or last)[:300]}"


def no_room(datasets: list[Path], where: str) -> str:
    """Return the message for datasets that do not fit into Ray's object store."""
    megabytes = sum(path.stat().st_size for path in datasets if path.exists()) / 10**6
    return (
        f"Its data ({megabytes:,.0f} MB) fits neither in Ray's shared memory nor in the temporary "
        f"directory {where}. Make room there, or set TMPDIR to a larger one with a short path"
    )
