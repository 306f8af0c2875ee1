"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_FIRST_GAP_SECONDS = 2.0
_LONGEST_GAP_SECONDS = 60.0


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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


class ProgressDisplay:
    def __init__(self, total: int, done: int, visible: bool) -> None:
        self._meter, self._visible = _Meter(total, done), visible
        self.on_terminal = visible and sys.stderr.isatty()
        columns = BarColumn(bar_width=20), TextColumn("{task.description}", markup=False)
        self.bar = Progress(*columns, console=Console(stderr=True))
        self._task = self.bar.add_task(str(self._meter), total=total, completed=done)
        self._next_line, self._told = 0.0, ""

    def advance(self, cells: int) -> None:
        self._meter.done += cells
        self._show(str(self._meter), urgent=self._meter.done == self._meter.total)

    def tell(self, waiting_for: str) -> None:
        self._show(waiting_for, urgent=waiting_for != self._told)
        self._told = waiting_for

    def _show(self, text: str, urgent: bool) -> None:
        elapsed = self._meter.elapsed
        self.bar.update(self._task, completed=self._meter.done, description=text)
        if self._visible and not self.on_terminal and (urgent or elapsed >= self._next_line):
            print(text, file=sys.stderr, flush=True)
            self._next_line = elapsed + min(_FIRST_GAP_SECONDS + elapsed / 4, _LONGEST_GAP_SECONDS)


@contextmanager
def show_progress(total: int, done: int, visible: bool) -> Iterator[ProgressDisplay]:
    display = ProgressDisplay(total, done, visible)
    with display.bar if display.on_terminal else nullcontext():
        yield display
