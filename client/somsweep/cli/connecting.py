"""The store or service that a command acts on, and the making of its client."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from somsweep.cli.options import option, typed
from somsweep.client import DEFAULT_STORE, Client, local
from somsweep.errors import SomsweepError

StoreOption = Annotated[
    Path | None, option("store", "The store's directory.", show_default=DEFAULT_STORE)
]
UrlOption = Annotated[str | None, option("url", "A running service, in place of a store.")]
TokenOption = Annotated[str | None, option("token", "The service's token.")]
WorkersOption = Annotated[
    int | None, option("workers", "How many CPUs to use.", min=1, show_default="all")
]


class Target:
    """What a command's --store, --url, --token and --workers describe."""

    def __init__(self, context: typer.Context, may_create: bool) -> None:
        self.context = context
        self.may_create = may_create

    @property
    def is_remote(self) -> bool:
        """Whether --url applies rather than --store. An option beats an environment variable."""
        context = self.context
        if not (context.params["url"] and context.params["store"]):
            return bool(context.params["url"])
        if typed(context, "url") == typed(context, "store"):
            raise SomsweepError("Give --store or --url (SOMSWEEP_STORE or SOMSWEEP_URL), not both")
        return typed(context, "url")

    @property
    def _needs_real_store(self) -> bool:
        """Whether an empty stand-in would mislead: its backup or check would seem a success."""
        return self.context.command.name in ("backup", "verify", "repair")

    @contextmanager
    def connect(self, needs_store: bool = True) -> Iterator[Client]:
        """Yield a client of the store or service.

        If there is no store and the command may not make one, an empty temporary store stands in.
        A missing store that the user named is an error instead, unless `needs_store` is false.
        """
        options = self.context.params
        with ExitStack() as opened:
            if self.is_remote:
                if typed(self.context, "workers"):
                    raise SomsweepError(
                        "--workers has no effect with --url: give it to `somsweep serve`"
                    )
                yield opened.enter_context(Client(options["url"], options["token"]))
                return
            from somsweep_service.transfers import is_store

            store = Path(options["store"] or DEFAULT_STORE).expanduser()
            if not self.may_create and not is_store(store):
                is_empty = store.is_dir() and not any(store.iterdir())
                if needs_store and not is_empty and (options["store"] or self._needs_real_store):
                    raise SomsweepError(_no_store_message(store))
                store = Path(opened.enter_context(TemporaryDirectory(prefix="somsweep-")))
            yield opened.enter_context(local(store, options.get("workers")))


def _no_store_message(path: Path) -> str:
    """Return the message that there is no store here, with one nearby that may be meant."""
    from somsweep_service.transfers import is_store

    if path.is_file():
        return f"{path} is a file, and a store is a directory"
    nearby = [*path.parent.glob("*/"), *path.glob("*/")]
    stores = [str(folder) for folder in nearby if is_store(folder)]
    matches = get_close_matches(str(path), stores, 1)
    if matches:
        return f"There is no store at {path}. Did you mean {matches[0]}?"
    return f"There is no store at {path}"
