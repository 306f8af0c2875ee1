"""What the benchmarks share. Import it first: it holds BLAS to one core."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import psutil

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner import heap
from gridrunner.runner.plan import plan

SYNTHETIC_POOL = Path(__file__).parent.parent / "scenarios" / "data" / "synthetic_index_125.csv"
TRANCHES = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]


def seconds(**grid: Any) -> float:
    """The time of one `price`, after a warm-up at another correlation."""
    gridrunner.price(**{"tranche": TRANCHES, **grid, "correlation": 0.3141})
    start = time.perf_counter()
    gridrunner.price(**{"tranche": TRANCHES, **grid})
    return time.perf_counter() - start


def print_row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))


def command(*arguments: object) -> tuple[float, float]:
    """A command's seconds, and the most megabytes that any one of its processes held."""
    start, peak = time.perf_counter(), 0
    line = [sys.executable, "-m", "gridrunner", *map(str, arguments)]
    process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, *(p.memory_info().rss for p in (process, *process.children(True))))
            process.wait(0.25)
    if process.poll():
        raise SystemExit(f"{line} failed")
    return time.perf_counter() - start, peak / 1e6


def pricing_seconds(path: Path | str) -> float:
    """The bare time of a study's blocks in this process, once the kernels are loaded."""
    heap.force_reuse()  # As in a worker.
    study = resolve(path)
    layout = plan(study).layout
    blocks = [study.grid.block(layout.region(block)) for block in range(layout.blocks)]
    for block in (blocks[0], blocks[-1]):
        study.product.price(block, study.measures)
    start = time.perf_counter()
    for block in blocks:
        study.product.price(block, study.measures)
    return time.perf_counter() - start
