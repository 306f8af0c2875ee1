"""Hold Ctrl-C back until the driver is between two calls to Dask.

An exception that lands inside such a call leaves its coroutines, or a half-started cluster, behind.
"""

import signal
import threading
from types import FrameType


class DeferredInterrupts:
    """In here, `KeyboardInterrupt` comes from `check` or on leaving. A second signal is forced."""

    def __init__(self) -> None:
        self._requested = False
        self._taken: list[signal.Signals] = []

    def __enter__(self) -> "DeferredInterrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    signal.signal(number, self._request)
                    self._taken.append(number)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number in self._taken:
            signal.signal(number, signal.default_int_handler)
        # The same signal may have ended a child process. That failure is not the news.
        if kind is not KeyboardInterrupt:
            self.check()

    def check(self) -> None:
        if self._requested:
            raise KeyboardInterrupt

    def _request(self, number: int, frame: FrameType | None) -> None:
        self.check()
        self._requested = True
