"""Hold Ctrl-C back until the driver is between two calls to Dask.

An exception that lands inside such a call leaves its coroutines, or a half-started cluster, behind.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# What a batch system sends, and what logging out does.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def endings_as_interrupts() -> Iterator[None]:
    """Those signals then also cancel jobs and free the store. Under nohup, SIGHUP stays ignored."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [x for x in _ENDINGS if is_main and signal.getsignal(x) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


class DeferredInterrupts:
    """In here, `KeyboardInterrupt` comes from `check` or on leaving. A second Ctrl-C is forced."""

    def __init__(self) -> None:
        self._requested = False
        self._taken: list[signal.Signals] = []

    def __enter__(self) -> "DeferredInterrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *_ENDINGS):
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
        if number == signal.SIGINT:  # A hang-up often comes twice, and must not cut the clean-up.
            self.check()
        self._requested = True
