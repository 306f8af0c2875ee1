"""The whole program: its overheads and its scaling."""

from timing import TRANCHES, command, print_header, print_row, seconds

# isort: split
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# About a minute of pricing.
LONG_STUDY = f"""[grid]
copula = "student_t(df={list(range(3, 27))})"
recovery_model = "amraoui_hitier"
correlation = {{ start = 0.02, stop = 0.9, num = 32 }}
hazard = {{ start = 0.002, stop = 0.1, num = 100 }}
tranche = {TRANCHES}"""
SMALL_STUDY = f"""[grid]
correlation = [0.1, 0.3, 0.5]
hazard = [0.01, 0.02]
tranche = {TRANCHES}"""
MILLION_CELLS = f"""[grid]
correlation = {{ start = 0.05, stop = 0.9, num = 200 }}
hazard = {{ start = 0.002, stop = 0.1, num = 834 }}
tranche = {TRANCHES}"""


def unequal_seconds(names: int) -> float:
    pool = pd.DataFrame({"hazard": np.geomspace(0.002, 0.05, names)})
    return min(seconds(pool=pool, correlation=[0.1, 0.3, 0.6]) for _ in range(3))


def on_core(core: int, *arguments: object) -> subprocess.Popen[str]:
    """Python, with all its processes held to one core."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=Path(__file__).parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, {core}),
    )


def side_by_side(study: Path, bare_core: int, run_core: int) -> tuple[float, float]:
    """The seconds of bare pricing and of a whole run, at once so that both see the same drift."""
    script = f"import timing; print(timing.pricing_seconds({str(study)!r}))"
    out = study.with_name(f"{run_core}.zarr")
    start = time.perf_counter()
    with (
        on_core(bare_core, "-c", script) as bare,
        on_core(run_core, "-m", "gridrunner", "run", study, "--out", out, "--workers", 1) as run,
    ):
        if run.wait():
            raise SystemExit("the run failed")
        taken = time.perf_counter() - start
        return float(bare.communicate()[0]), taken


with tempfile.TemporaryDirectory() as scratch:
    long, million = Path(scratch, "long.toml"), Path(scratch, "million.toml")
    long.write_text(LONG_STUDY)
    million.write_text(MILLION_CELLS)
    (small := Path(scratch, "small.toml")).write_text(SMALL_STUDY)
    out = ("--out", Path(scratch, "a.zarr"), "--overwrite")
    print_header("Whole program", "Measured")
    single = statistics.median(
        seconds(hazard=0.01, correlation=0.1 + i / 100, tranche="3-7%") for i in range(21)
    )
    print_row("One tranche through `price`", f"{1e3 * single:.1f} ms")
    print_row("`gridrunner --help`", f"{min(command('--help')[0] for _ in range(5)):.2f} s")
    print_row(
        "Unequal names, from 125 to 1,250",
        f"{unequal_seconds(1250) / unequal_seconds(125):.0f}× the time",
    )
    starts = [command("run", small, "--out", Path(scratch, f"small{i}.zarr"))[0] for i in range(6)]
    print_row("A small warm `run`", f"{statistics.median(starts[1:]):.1f} s")
    print_row(
        "One million equal-name cells, command to store, two cores",
        f"{command('run', million, *out)[0]:.1f} s",
    )
    first, second = sorted(os.sched_getaffinity(0))[:2]
    bare, one = np.mean([side_by_side(long, first, second), side_by_side(long, second, first)], 0)
    print_row(
        "`run` on one core against bare pricing", f"{bare / one:.0%}: {one:.0f} s and {bare:.0f} s"
    )
    one, two = np.mean(
        [[command("run", long, *out, "--workers", n)[0] for n in (1, 2)] for _ in range(2)], 0
    )
    print_row("Two workers against one", f"{one / two:.2f}×: {two:.0f} s and {one:.0f} s")
