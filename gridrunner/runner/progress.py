"""Progress: a bar on a terminal or in a notebook, and plain lines in a log."""

import contextvars
import html
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

_FIRST_GAP_SECONDS = 2.0
_LONGEST_GAP_SECONDS = 60.0
_SHORT_WORK_SECONDS = 2.0  # Nobody wonders whether anything is happening before this.
_REDRAW_SECONDS = 0.25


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
        self._done_before = done
        self._start = self._last_advance = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def advance(self, cells: int) -> None:
        self._last_advance = time.monotonic()
        self.done += cells

    def __str__(self) -> str:
        text = f"{100 * self.done // self.total:3d}%  {self.done:,} of {self.total:,} cells"
        if self.done == self._done_before:
            return f"{text}, {duration(self.elapsed)} so far"
        rate = (self.done - self._done_before) / max(self._last_advance - self._start, 1e-6)
        speed = f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"
        return f"{text}, {speed} cells/s, {duration((self.total - self.done) / rate)} left"


class _Output(Protocol):
    def draw(self, text: str, urgent: bool) -> None: ...

    def close(self) -> None: ...


class _Log:
    """A line now and then, and ever more rarely."""

    def __init__(self, meter: _Meter) -> None:
        self._meter, self._next_line = meter, 0.0

    def draw(self, text: str, urgent: bool) -> None:
        elapsed = self._meter.elapsed
        if urgent or elapsed >= self._next_line:
            print(text, file=sys.stderr, flush=True)
            self._next_line = elapsed + min(_FIRST_GAP_SECONDS + elapsed / 4, _LONGEST_GAP_SECONDS)

    def close(self) -> None:
        pass


class _TerminalBar:
    def __init__(self, meter: _Meter, transient: bool) -> None:
        from rich.console import Console  # Slow to import, and short work never needs it.
        from rich.progress import BarColumn, Progress, TextColumn

        columns = BarColumn(bar_width=20), TextColumn("{task.description}", markup=False)
        self._meter = meter
        self._bar = Progress(
            *columns,
            console=Console(stderr=True),
            transient=transient,
            redirect_stdout=False,  # It may be a file that is to hold results.
        )
        self._task = self._bar.add_task(str(meter), total=meter.total, completed=meter.done)
        self._bar.start()

    def draw(self, text: str, urgent: bool) -> None:
        self._bar.update(self._task, completed=self._meter.done, description=text)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML that is replaced in place, so that it needs no widget extension."""

    def __init__(self, meter: _Meter, transient: bool) -> None:
        display = sys.modules["IPython.display"].display
        self._meter, self._transient, self._next_draw = meter, transient, 0.0
        self._handle = display(self._content(str(meter)), raw=True, display_id=True)

    def _content(self, text: str) -> dict[str, str]:
        bar = f'<progress value="{self._meter.done}" max="{self._meter.total}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}

    def draw(self, text: str, urgent: bool) -> None:
        if urgent or self._meter.elapsed >= self._next_draw:
            self._next_draw = self._meter.elapsed + _REDRAW_SECONDS
            self._handle.update(self._content(text), raw=True)

    def close(self) -> None:
        if self._transient:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


_Bar = type[_TerminalBar] | type[_NotebookBar]


def _bar_here() -> _Bar | None:
    """None where nobody is watching, as in a script whose messages go to a file."""
    ipython = sys.modules.get("IPython")
    if "IPython.display" in sys.modules and ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar
    try:
        return _TerminalBar if sys.stderr.isatty() else None
    except (AttributeError, ValueError):  # There is no such stream, or it is closed.
        return None


class ProgressDisplay:
    def __init__(self, meter: _Meter, output: _Output | None) -> None:
        self._meter, self._output, self._told = meter, output, ""

    def advance(self, cells: int) -> None:
        self._meter.advance(cells)
        if self._output:
            self._output.draw(str(self._meter), urgent=self._meter.done == self._meter.total)

    def tell(self, waiting_for: str) -> None:
        if self._output:
            self._output.draw(waiting_for, urgent=waiting_for != self._told)
        self._told = waiting_for


@contextmanager
def show_progress(total: int, done: int, visible: bool) -> Iterator[ProgressDisplay]:
    """For a run: shown from the start, and in a log too."""
    meter = _Meter(total, done)
    output: _Output | None = None
    if visible:
        output = bar(meter, transient=False) if (bar := _bar_here()) else _Log(meter)
    try:
        yield ProgressDisplay(meter, output)
    finally:
        if output:
            output.close()


class _Work:
    def __init__(self, meter: _Meter, bar: _Bar) -> None:
        self.meter, self._bar = meter, bar
        self.context = contextvars.copy_context()  # By which a notebook knows the caller's cell.
        self.output: _Output | None = None

    def draw(self) -> None:
        self.output = self.output or self._bar(self.meter, transient=True)
        self.output.draw(str(self.meter), urgent=True)


class _Watcher:
    """Draws the oldest work in hand once it has lasted, even in the middle of a long batch.

    Calls in quick succession share its thread, since starting one would slow a short call.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._in_hand, self._awake = threading.Lock(), list[_Work](), False
        self._last_added = 0.0

    def add(self, work: _Work) -> None:
        with self._lock:
            self._in_hand.append(work)
            self._last_added = time.monotonic()
            if not self._awake:
                threading.Thread(target=self._watch, name="progress", daemon=True).start()
                self._awake = True

    def remove(self, work: _Work) -> None:
        with self._lock:
            self._in_hand = [other for other in self._in_hand if other is not work]
            if work.output:
                work.output.close()

    def _watch(self) -> None:
        while True:
            time.sleep(_REDRAW_SECONDS)
            with self._lock:
                if not self._in_hand and time.monotonic() > self._last_added + _REDRAW_SECONDS:
                    self._awake = False
                    return
                if self._in_hand and self._in_hand[0].meter.elapsed >= _SHORT_WORK_SECONDS:
                    with suppress(OSError):  # The terminal has gone, which must not stop the work.
                        self._in_hand[0].context.run(self._in_hand[0].draw)


_WATCHER = _Watcher()
if hasattr(os, "register_at_fork"):  # A child has none of its parent's threads.
    os.register_at_fork(after_in_child=_WATCHER.reset)


@contextmanager
def progress_if_long(total: int, visible: bool) -> Iterator[Callable[[int], None]]:
    """Yields what to call with each count of finished cells. The bar is gone afterwards."""
    meter = _Meter(total, 0)
    work = _Work(meter, bar) if visible and (bar := _bar_here()) else None
    try:
        if work:
            _WATCHER.add(work)
        yield meter.advance
    finally:
        if work:
            _WATCHER.remove(work)
