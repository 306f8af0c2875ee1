"""Whole runs: time and memory against size, the plan's estimate, and the driver's task rate."""

from timing import SYNTHETIC_POOL, TRANCHES, command, pricing_seconds, print_header, print_row

# isort: split
import shutil
import tempfile
import time
from pathlib import Path

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.clusters.local import local_cluster
from gridrunner.runner.plan import plan
from gridrunner.runner.run import run_study
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

BILLION_CELLS_BYTES = 20e9  # Two measures and a status, were nothing compressed.


def write_study(folder: Path, correlations: int, hazards: int, rates: int = 1) -> Path:
    path = folder / f"{correlations}-{hazards}-{rates}.toml"
    path.write_text(
        f"""measures = ["par_spread_bp", "expected_loss"]
        [grid]
        correlation = {{ start = 0.05, stop = 0.9, num = {correlations} }}
        hazard = {{ start = 0.002, stop = 0.1, num = {hazards} }}
        rate = {{ start = 0.03, stop = {0.03 + 0.05 * (rates > 1)}, num = {rates} }}
        tranche = {TRANCHES[:5]}"""
    )
    return path


def sizes(folder: Path) -> None:
    command("run", write_study(folder, 2, 50), "--out", folder / "warm.zarr")
    print_header("Command", "Cells", "Seconds", "Largest process, MB")
    for correlations in (100, 1000, 10_000):
        run = command(
            "run",
            write_study(folder, correlations, 2000),
            "--out",
            folder / "a.zarr",
            "--overwrite",
        )
        print_row("`run`", f"{correlations * 10_000:,}", *run)
    print_row("`status`", "100,000,000", *command("status", folder / "a.zarr"))
    print_row("`show`", "100,000,000", *command("show", folder / "a.zarr"))
    billion = write_study(folder, 10_000, 2000, 10)
    if shutil.disk_usage(folder).free > BILLION_CELLS_BYTES:
        print_row("`run`", "1,000,000,000", *command("run", billion, "--out", folder / "b.zarr"))
    print_row("`plan`", "10,000,000,000", *command("plan", write_study(folder, 10_000, 2000, 100)))


def estimates(folder: Path) -> None:
    scenarios = SYNTHETIC_POOL.parent.parent
    studies = [
        scenarios / "quickstart.toml",
        scenarios / "index_pool.toml",
        write_study(folder, 500, 2000),
    ]
    print_header("Study", "Planned core seconds", "Measured")
    for path in studies:
        title = f"`{path.stem}`" if path.parent == scenarios else "5,000,000 Gaussian cells"
        print_row(title, plan(resolve(path)).core_seconds, pricing_seconds(path))


def driver_rate(folder: Path, blocks: int = 1500) -> None:
    hazards = {"start": 0.001, "stop": 0.1, "num": blocks}
    study = resolve(
        gridrunner.Study({"hazard": hazards, "tranche": "0-100%"}, measures="expected_loss")
    )
    Store.create(folder / "tasks.zarr", study, Layout((blocks, 1), (1, 1)))
    with local_cluster(1, 1) as cluster:
        start = time.process_time()  # The scheduler runs in this process.
        run_study(study, folder / "tasks.zarr", client_launcher(cluster.client), progress=False)
        print(
            f"\nDriver and scheduler: {1e3 * (time.process_time() - start) / blocks:.1f} ms of "
            "CPU a block"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (estimates, driver_rate, sizes):
            part(Path(scratch))
