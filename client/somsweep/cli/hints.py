"""Suggested commands, written so that they work where they are shown."""

import re
import shlex

from somsweep.cli.connecting import Target
from somsweep.cli.options import typed

# A command in backticks. Left out are those that take no --url or are about another store, and the
# bare names of those that need an argument.
_SUGGESTION = re.compile(r"`(somsweep (?!serve|worker|examples|run`|fit`|backup`)[^`]+)`")


def suggested(target: Target, *words: object) -> str:
    """Return a command line for the same store or service as the present command."""
    return shlex.join(["somsweep", *map(str, words), *_target_options(target)])


def with_place(message: str, target: Target) -> str:
    """Return the message, with the user's store or service added to each command in backticks."""

    def complete(match: re.Match[str]) -> str:
        if re.search(" --(store|url) ", match[1]):
            return match[0]
        return f"`{match[1]} {shlex.join(_target_options(target))}".rstrip() + "`"

    return _SUGGESTION.sub(complete, message)


def _target_options(target: Target) -> list[str]:
    """Return the --store, --url and --token that the user typed, with the token hidden.

    Environment variables carry over to the next command by themselves.
    """
    context = target.context
    words = []
    for name in ("store", "url", "token"):
        if typed(context, name):
            words += [f"--{name}", "TOKEN" if name == "token" else str(context.params[name])]
    return words
