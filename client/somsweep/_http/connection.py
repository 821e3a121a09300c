"""HTTP to a service, with retries. Every request of the API is safe to repeat."""

import ipaddress
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import httpx

from somsweep.errors import RequestRefused, ServiceUnreachable, SomsweepError

if TYPE_CHECKING:
    import pyarrow as pa

T = TypeVar("T")

_TIMEOUT = httpx.Timeout(None, connect=10)
_RETRY_PAUSE_SECONDS = 0.2
_SILENCE_SECONDS = 5
# A service that answers 429 is alive, and its queue moves on, so it is worth a long wait.
_BUSY_SECONDS = 600
GATEWAY_ERRORS = (502, 503, 504)
"""What a proxy answers while the service behind it is away."""


class Connection:
    """The HTTP session with one service. Paths are below /v1, and `options` go to httpx."""

    patience = 2.0
    """For how many seconds a service that does not answer is tried again."""

    def __init__(self, url: str, token: str | None) -> None:
        self.url = url
        self._http = http_client(url, token)

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **options: Any) -> Any:
        """Send a request, with retries, and return its decoded JSON answer."""
        response = self.request(method, path, **options)
        try:
            return response.json()
        except ValueError:
            raise SomsweepError(f"{self.url} does not answer like a somsweep service") from None

    def request(
        self, method: str, path: str, patience: float = 0, **options: Any
    ) -> httpx.Response:
        """Send a request, with retries, and return its response once that has been read."""

        def attempt() -> httpx.Response:
            with self.stream(method, path, **options) as response:
                response.read()
                return response

        return self.retrying(attempt, patience)

    @contextmanager
    def stream(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        """Send a request once, and yield its unread response. Call this inside `retrying`."""
        if self._http.is_closed:
            raise SomsweepError("The client is closed. Fetch results before its `with` block ends")
        with self._warn_if_silent(), self._http.stream(method, f"/v1{path}", **options) as response:
            if response.status_code == 503 and "Retry-After" in response.headers:
                raise httpx.ConnectError("The service is stopping")
            if not response.is_success:
                response.read()
                raise RequestRefused(self._problem(response))
            yield response

    def retrying(self, attempt: Callable[[], T], patience: float = 0) -> T:
        """Call `attempt` until it succeeds, or the service has been away for `patience` seconds."""
        patience = max(patience, self.patience)
        failed_at = None
        started = time.monotonic()
        while True:
            try:
                return attempt()
            except RequestRefused as refusal:
                if refusal.status == 429 and time.monotonic() < started + _BUSY_SECONDS:
                    time.sleep(1)
                    continue
                failed_at = failed_at or time.monotonic()
                if refusal.status not in GATEWAY_ERRORS or time.monotonic() > failed_at + patience:
                    raise
            except httpx.TransportError as error:
                failed_at = failed_at or time.monotonic()
                if time.monotonic() > failed_at + patience:
                    raise ServiceUnreachable(
                        f"No answer from {self.url}: {error}. Is `somsweep serve` running there?"
                    ) from None
            time.sleep(_RETRY_PAUSE_SECONDS)
            self._reconnect()

    @contextmanager
    def _warn_if_silent(self) -> Iterator[None]:
        """Print a warning if the service stops answering health checks during the block.

        A request may rightly take long, but then its service still answers others.
        """
        finished = threading.Event()

        def watch() -> None:
            while not finished.wait(_SILENCE_SECONDS):
                try:
                    self._http.get("/healthz", timeout=_SILENCE_SECONDS)
                except httpx.TimeoutException:
                    print(f"{self._silence_message()}. Still waiting", file=sys.stderr)
                    return
                except (httpx.HTTPError, RuntimeError):
                    return

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            finished.set()

    def _silence_message(self) -> str:
        return f"The service at {self.url} does not answer, and may be suspended"

    def _reconnect(self) -> None:
        """Prepare for another attempt. A service at a fixed address needs nothing."""

    def _problem(self, response: httpx.Response) -> dict[str, Any]:
        """Return a failed response's problem details, or make some if a stranger answered."""
        if response.headers.get("content-type") == "application/problem+json":
            return dict(response.json())
        detail = f"{self.url} answered {response.status_code} {response.reason_phrase}"
        question = "Is it a somsweep service?"
        if response.status_code in GATEWAY_ERRORS:
            question = "Is `somsweep serve` running behind that proxy?"
        return {"status": response.status_code, "detail": f"{detail}. {question}"}


def http_client(url: str, token: str | None) -> httpx.Client:
    """Return an httpx client for a service, after checking its URL and token."""
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        headers = httpx.Headers({"Authorization": f"Bearer {token.strip()}"} if token else {})
    except (httpx.InvalidURL, UnicodeError) as error:
        raise SomsweepError(f"The URL {url!r} or its token is not valid: {error}") from None
    if address.scheme not in ("http", "https") or not address.host:
        raise SomsweepError(f"The URL {url!r} should look like http://host:8000")
    on_this_machine = address.host == "localhost"
    with suppress(ValueError):
        on_this_machine = ipaddress.ip_address(address.host).is_loopback
    # A proxy from the environment could not reach this machine's loopback, and would see the token.
    return httpx.Client(
        base_url=address, headers=headers, timeout=_TIMEOUT, trust_env=not on_this_machine
    )


def without_none(query: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the arguments that are None, which httpx would send as empty text."""
    return {name: value for name, value in query.items() if value is not None}


def arrow_table(response: httpx.Response) -> "pa.Table":
    import pyarrow as pa

    return pa.ipc.open_stream(response.content).read_all()
