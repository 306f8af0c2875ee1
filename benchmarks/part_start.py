"""What it costs to start one part of a job array, and the projection that rests on it.

A part's start is all its time but the pricing: Python, the study, the store, a Dask worker, loading
the kernels, and closing down. So this runs parts whose share is one cheap cell.
"""

import math
import os
import statistics
import tempfile
from pathlib import Path

from timing import SYNTHETIC_POOL, command, print_header, print_row

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.plan import plan
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

REPEATS = 5
CORES = (100, 1000, 10_000)


def start_seconds(folder: Path) -> float:
    correlations = [0.1 * (1 + number) for number in range(REPEATS + 1)]
    grid = {"pool": SYNTHETIC_POOL, "correlation": correlations, "tranche": "0-3%"}
    store, parts = folder / "s.zarr", len(correlations)
    Store.create(store, resolve(gridrunner.Study(grid)), Layout((parts, 1), (1, 1)))
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")

    def part(number: int) -> tuple[float, float]:
        return command("run", store, "--part", f"{number}/{parts}", "--workers", 1)

    def median(runs: list[tuple[float, float]]) -> list[float]:
        return list(map(statistics.median, zip(*runs, strict=True)))

    print_header("A part", "Seconds", "Largest process, MB")
    print_row("That compiles the kernels", *part(1))
    warm = median([part(number) for number in range(2, parts + 1)])
    print_row("With the kernels cached", *warm)
    print_row("Whose share is already done", *median([part(1) for _ in range(REPEATS)]))
    return warm[0]


def project(start: float) -> None:
    path = SYNTHETIC_POOL.parent.parent / "model_risk_at_scale.toml"
    finer = {"recovery": {"start": 0.15, "stop": 0.55, "num": 81}}
    finer["correlation"] = {"start": 0.02, "stop": 0.9, "num": 441}
    print_header("Study", "W, hours", "B", *(f"Minutes on {cores:,} cores" for cores in CORES))
    for title, overrides in (("`model_risk_at_scale`", {}), ("With 81 × 441 values", finer)):
        planned = plan(resolve(gridrunner.Study.from_file(path, overrides)))
        work, blocks = planned.core_seconds, planned.layout.blocks
        minutes = [(start + math.ceil(blocks / cores) * work / blocks) / 60 for cores in CORES]
        print_row(title, work / 3600, f"{blocks:,}", *minutes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        project(start_seconds(Path(scratch)))
