"""The cost of a scenario through `gridrunner.price`: warm, on one core, 125 names, 6 tranches."""

import os
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import gridrunner

POOL = Path(__file__).parent.parent / "scenarios" / "data" / "synthetic_index_125.csv"
TRANCHES = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]
CORRELATIONS = np.linspace(0.05, 0.9, 10)
POOLS = {"equal": {"hazard": np.geomspace(0.002, 0.1, 50)}, "unequal": {"pool": POOL}}


def milliseconds_a_scenario(**grid: Any) -> float:
    gridrunner.price(tranche=TRANCHES, correlation=0.31, **grid)
    start = time.perf_counter()
    result = gridrunner.price(tranche=TRANCHES, correlation=CORRELATIONS, **grid)
    return 1e3 * (time.perf_counter() - start) * len(TRANCHES) / result.status.size


print("| Copula | Recovery model | Equal names, ms | Unequal names, ms |\n|---|---|---|---|")
for copula in ("gaussian", "student_t(df=4)", "clayton"):
    for recovery_model in ("constant", "amraoui_hitier"):
        model = {"copula": copula, "recovery_model": recovery_model}
        costs = (f"{milliseconds_a_scenario(**model, **pool):.3g}" for pool in POOLS.values())
        print(f"| `{copula}` | `{recovery_model}` | {' | '.join(costs)} |", flush=True)
