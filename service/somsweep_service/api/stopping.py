"""Answer requests with "503, try again" while the service is stopping."""

import asyncio
import json
import threading
from http import HTTPStatus

from fastapi import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from somsweep_service.problems import PROBLEM_JSON, Fault, Problem
from somsweep_service.service import Service


def retry_later() -> Response:
    """Return the response that tells a client to repeat its request in a second."""
    fault = Fault(None, "The service is stopping", fix="Try again")
    problem = Problem(fault, status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(
        json.dumps(problem.as_json()), problem.status, {"Retry-After": "1"}, PROBLEM_JSON
    )


class ShutdownMiddleware:
    """ASGI middleware that refuses new requests at shutdown, and answers cancelled ones."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self.deletions = 0
        """How many are under way. They alone cannot be repeated, so the server waits for them."""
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
        is_deletion = scope["method"] == "DELETE"

        async def note_and_send(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        if is_deletion:
            self.deletions += 1
        try:
            is_refused = self._service.stopping and scope["path"].startswith("/v1/")
            respond = retry_later() if is_refused else self._app
            await respond(scope, receive, note_and_send)
        except asyncio.CancelledError:
            if not started:
                await retry_later()(scope, receive, send)
        finally:
            if is_deletion:
                self.deletions -= 1
