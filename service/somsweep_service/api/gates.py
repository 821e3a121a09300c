"""Limit how many slow requests run at once, so that threads remain for the others."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from http import HTTPStatus

from fastapi import Depends, Request
from starlette.requests import ClientDisconnect

from somsweep_service.api.requests import Abandoned, TheBody
from somsweep_service.problems import Fault, Problem
from somsweep_storage.queries.sandbox import QUERIES_AT_ONCE

_REPLAYS_AT_ONCE = 8
_MOST_WAITING = 32
_POLL_SECONDS = 0.1


class QueueFull(Problem):
    """Too many slow requests of one kind are already waiting."""

    def __init__(self, kind: str) -> None:
        fault = Fault(None, f"{_MOST_WAITING} {kind} are already waiting", fix="Try again")
        super().__init__(fault, status=HTTPStatus.TOO_MANY_REQUESTS)
        self.headers = {"Retry-After": "1"}


class _Gate:
    """A FastAPI dependency that admits `at_once` requests of a kind, and queues the rest.

    A queued request holds no thread, and leaves the queue if its caller disconnects.
    """

    def __init__(self, kind: str, at_once: int) -> None:
        self._kind = kind
        self._at_once = at_once

    # The body is read first, since watching for the caller's departure would swallow it.
    async def __call__(
        self, request: Request, _: TheBody, abandoned: Abandoned
    ) -> AsyncIterator[None]:
        queue: list[asyncio.Event] = request.app.state.queues[self._kind]
        if len(queue) >= self._at_once + _MOST_WAITING:
            raise QueueFull(self._kind)
        turn = asyncio.Event()
        queue.append(turn)
        try:
            while queue.index(turn) >= self._at_once:
                with suppress(TimeoutError):
                    await asyncio.wait_for(turn.wait(), _POLL_SECONDS)
                if abandoned():
                    raise ClientDisconnect
            yield
        finally:
            queue.remove(turn)
            for admitted in queue[: self._at_once]:
                admitted.set()


QUERIES = [Depends(_Gate("queries", QUERIES_AT_ONCE), scope="function")]
REPLAYS = [Depends(_Gate("figures, maps and verifications", _REPLAYS_AT_ONCE), scope="function")]
