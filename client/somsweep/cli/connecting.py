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
        self.context, self.may_create = context, may_create

    @property
    def is_remote(self) -> bool:
        """Whether --url applies rather than --store. A typed option beats a variable."""
        context = self.context
        if not (context.params["url"] and context.params["store"]):
            return bool(context.params["url"])
        if typed(context, "url") == typed(context, "store"):
            raise SomsweepError("Give --store or --url (SOMSWEEP_STORE or SOMSWEEP_URL), not both")
        return typed(context, "url")

    @property
    def _vouches(self) -> bool:
        """A backup or a check of an empty stand-in would pass for a success."""
        return self.context.command.name in ("backup", "verify", "repair")

    @contextmanager
    def connect(self, needs_store: bool = True) -> Iterator[Client]:
        """Where there is no store and none may be made, an empty one stands in for it."""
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
                if needs_store and not is_empty and (options["store"] or self._vouches):
                    raise SomsweepError(_no_store(store))
                store = Path(opened.enter_context(TemporaryDirectory(prefix="somsweep-")))
            yield opened.enter_context(local(store, options.get("workers")))


def _no_store(path: Path) -> str:
    from somsweep_service.transfers import is_store

    if path.is_file():
        return f"{path} is a file, and a store is a directory"
    stores = [str(each) for each in (*path.parent.glob("*/"), *path.glob("*/")) if is_store(each)]
    near = "".join(f". Did you mean {each}?" for each in get_close_matches(str(path), stores, 1))
    return f"There is no store at {path}{near}"
