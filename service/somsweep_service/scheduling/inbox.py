"""How other threads have the scheduler's thread act for them."""

import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

Action = Callable[[], object]

_AT_ONCE = 32


class Inbox:
    """A queue of actions, which any thread may add to and the scheduler's thread carries out."""

    def __init__(self) -> None:
        self._actions: queue.SimpleQueue[Action] = queue.SimpleQueue()
        self._admitting = threading.Lock()
        self._takes_calls = True

    def post(self, action: Callable[..., object], *arguments: Any) -> None:
        """Queue an action without waiting for it."""
        self._actions.put(partial(action, *arguments))

    def call(self, action: Callable[..., T], *arguments: Any) -> T | None:
        """Queue an action and wait for its result. Once the inbox is closed, return None."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(action(*arguments))
            except Exception as error:
                outcome.set_exception(error)

        with self._admitting:
            if not self._takes_calls:
                return None
            self.post(run)
        return outcome.result()

    def close(self, last: Action) -> None:
        """Refuse further calls, and queue a last action.

        Every call comes before that action, so none waits for a thread that has ended.
        """
        with self._admitting:
            self._takes_calls = False
            self.post(last)

    def take(self, seconds: float) -> Iterator[Action]:
        """Yield the next action, if one comes in time, and up to a few dozen behind it."""
        with suppress(queue.Empty):
            yield self._actions.get(timeout=seconds)
            for _ in range(_AT_ONCE):
                yield self._actions.get_nowait()
