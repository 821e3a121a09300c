"""The service's handle on the workers. Importing it loads no Ray."""

import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe

from somsweep_workers import embedded
from somsweep_workers.messages import Batch, Event, PoolLost


class Pool:
    """Starts Ray in the background, and tells `notify` of every event from a thread of its own."""

    def __init__(self, workers: int | None, notify: Callable[[Event], None]) -> None:
        self._home = embedded.make_home()
        self._log = self._home / "driver.log"
        self._pipe, theirs = Pipe()
        arguments = map(str, (theirs.fileno(), self._home, workers or 0))
        with theirs, self._log.open("wb") as log:
            self._driver = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.driver", *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self._home,
                env=embedded.environment(self._home),
                # Ctrl-C must reach the service alone, so that it can collect finished runs.
                start_new_session=True,
            )
        self._listener = threading.Thread(target=self._listen, args=[notify], daemon=True)
        self._listener.start()

    def send(self, worker: int, batch: Batch) -> None:
        """Give an idle worker a batch. If the driver has died, `PoolLost` is on its way."""
        with suppress(ConnectionError):
            self._pipe.send((worker, batch))

    def close(self) -> None:
        embedded.end(self._driver.pid, self._home)
        self._driver.communicate()
        self._listener.join()
        self._pipe.close()

    def _listen(self, notify: Callable[[Event], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                notify(self._pipe.recv())
        notify(PoolLost(f"Ray stopped. Its last words: {self._last_words()}"))

    def _last_words(self) -> str:
        with suppress(OSError, IndexError):
            return self._log.read_text(errors="replace").strip().splitlines()[-1]
        return "none"
