"""The store or service that a command acts on, and the making of its client."""

from pathlib import Path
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

    def connect(self) -> Client:
        options = self.context.params
        if not self.is_remote:
            return local(options["store"], options.get("workers"))
        if typed(self.context, "workers"):
            raise SomsweepError("--workers has no effect with --url: give it to `somsweep serve`")
        return Client(options["url"], options["token"])
