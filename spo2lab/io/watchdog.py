"""Lines from a source that may fall silent."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from queue import Empty, Queue
from threading import Thread

_WAITING = 1024  # lines read ahead, at most
_LONGEST_WAIT_S = 1  # on Windows, Ctrl-C does not interrupt a wait


class Watchdog:
    """Calls `on_silence` each time that `limit_s` pass without a call of `feed`."""

    def __init__(
        self, limit_s: float, on_silence: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.limit_s, self._on_silence, self._clock = limit_s, on_silence, clock
        self._fed_at = -math.inf

    def feed(self) -> None:
        """Start the wait afresh."""
        self._fed_at = self._clock()

    def watch(self, lines: Iterable[str]) -> Iterator[str]:
        """The same lines. Another thread waits for them, so that this one stays free to raise the alarm."""
        queue: Queue[str | Exception | None] = Queue(_WAITING)
        Thread(target=_forward, args=(lines, queue), daemon=True).start()
        self.feed()
        while True:
            if (left_s := self._fed_at + self.limit_s - self._clock()) <= 0:
                self._on_silence()
                self.feed()
                continue
            try:
                line = queue.get(timeout=min(left_s, _LONGEST_WAIT_S))
            except Empty:
                continue
            if line is None:
                return
            if isinstance(line, Exception):
                raise line
            yield line


def _forward(lines: Iterable[str], queue: Queue[str | Exception | None]) -> None:
    try:
        for line in lines:
            queue.put(line)
    except Exception as error:
        queue.put(error)
    else:
        queue.put(None)
