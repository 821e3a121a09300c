"""Streamed responses that let go of the store's files however they end."""

import itertools
from collections.abc import Generator
from contextlib import suppress

import anyio
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from somsweep_service.settings import Settings


class Download(StreamingResponse):
    """A streamed response that gives up on a stalled client, and always closes its generator."""

    def __init__(
        self, chunks: Generator[bytes, None, None], media_type: str, settings: Settings
    ) -> None:
        self._chunks = chunks
        self._stall_seconds = settings.stall_seconds
        # Taking the first chunk now lets an error still become the response.
        super().__init__(itertools.chain([next(chunks)], chunks), media_type=media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_or_give_up(message: Message) -> None:
            with anyio.move_on_after(self._stall_seconds) as waiting:
                await send(message)
            if waiting.cancelled_caught:
                download.cancel()
                await anyio.lowlevel.checkpoint()

        try:
            with anyio.CancelScope() as download:
                await super().__call__(scope, receive, send_or_give_up)
        finally:
            with suppress(ValueError):  # The service is stopping, and a thread is still in it.
                self._chunks.close()
