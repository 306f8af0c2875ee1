"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_FIRST_GAP_SECONDS = 2.0
_LONGEST_GAP_SECONDS = 60.0


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"


class _Meter:
    def __init__(self, total: int, done: int) -> None:
        self.total, self.done = total, done
        self._done_before, self._start = done, time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def __str__(self) -> str:
        text = f"{100 * self.done // self.total:3d}%  {self.done:,} of {self.total:,} cells"
        if self.done == self._done_before:
            return f"{text}, starting"
        rate = (self.done - self._done_before) / self.elapsed
        return f"{text}, {rate:,.0f} cells/s, {duration((self.total - self.done) / rate)} left"


@contextmanager
def show_progress(total: int, done: int, visible: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each number of cells finished."""
    meter = _Meter(total, done)
    on_terminal = visible and sys.stderr.isatty()
    columns = BarColumn(bar_width=20), TextColumn("{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), disable=not on_terminal)
    task = bar.add_task(str(meter), total=total, completed=done)
    next_line = 0.0

    def advance(cells: int) -> None:
        nonlocal next_line
        meter.done += cells
        bar.update(task, completed=meter.done, description=str(meter))
        if visible and not on_terminal and (meter.elapsed >= next_line or meter.done == total):
            print(meter, file=sys.stderr, flush=True)
            gap = min(_FIRST_GAP_SECONDS + meter.elapsed / 4, _LONGEST_GAP_SECONDS)
            next_line = meter.elapsed + gap

    if on_terminal:
        with bar:
            yield advance
    else:
        yield advance
