"""What the benchmarks share. Import it first: it holds BLAS to one core."""

import os
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gridrunner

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
