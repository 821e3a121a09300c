"""Suggested commands, written so that they work where they are shown."""

import re
import shlex

from somsweep.cli.connecting import Target
from somsweep.cli.options import typed

# Not those that take no --url or are about another place, nor a name that lacks its argument.
_SUGGESTION = re.compile(r"`(somsweep (?!serve|worker|examples|run`|fit`|backup`)[^`]+)`")


def suggested(target: Target, *words: object) -> str:
    """A command on the same store or service as the present one."""
    return shlex.join(["somsweep", *map(str, words), *_place(target)])


def with_place(message: str, target: Target) -> str:
    """The message, with the user's store or service added to each command in backticks."""

    def completed(found: re.Match[str]) -> str:
        if re.search(" --(store|url) ", found[1]):
            return found[0]
        return f"`{found[1]} {shlex.join(_place(target))}".rstrip() + "`"

    return _SUGGESTION.sub(completed, message)


def _place(target: Target) -> list[str]:
    """Variables carry over to the next command by themselves. A token is never printed."""
    context, words = target.context, []
    for name in ("store", "url", "token"):
        if typed(context, name):
            words += [f"--{name}", "TOKEN" if name == "token" else str(context.params[name])]
    return words
