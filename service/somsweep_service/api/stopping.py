"""What becomes of requests when the service stops: they are told to come again."""

import asyncio
import json
import threading
from http import HTTPStatus

from fastapi import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from somsweep_service.problems import PROBLEM_JSON, Fault, Problem
from somsweep_service.service import Service


def come_again() -> Response:
    fault = Fault(None, "The service is stopping", fix="Try again")
    problem = Problem(fault, status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(
        json.dumps(problem.as_json()), problem.status, {"Retry-After": "1"}, PROBLEM_JSON
    )


class Stopping:
    """Wraps the application."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self.deletions = 0
        """Those under way. They alone cannot be repeated, so the server waits for them."""
        self._loop: asyncio.AbstractEventLoop | None = None

    def wait_for_threads(self) -> None:
        """Wait for the threads of cancelled requests, which go on after the server has stopped.

        If Python exits while one of them is in C++ code, the process aborts.
        """
        for thread in threading.enumerate():
            # AnyIO's worker threads know their event loop, and end with it once they are idle.
            if self._loop and getattr(thread, "loop", None) is self._loop:
                thread.join()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._loop = asyncio.get_running_loop()
        started = False
        deletes = scope["method"] == "DELETE"

        async def note_and_send(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        self.deletions += deletes
        try:
            is_refused = self._service.stopping and scope["path"].startswith("/v1/")
            await (come_again() if is_refused else self._app)(scope, receive, note_and_send)
        except asyncio.CancelledError:
            if not started:
                await come_again()(scope, receive, send)
        finally:
            self.deletions -= deletes
