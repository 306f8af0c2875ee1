"""How near `plan` comes to the measured core time, on studies that it was not fitted to."""

from timing import SYNTHETIC_POOL, print_header, print_row

# isort: split
import contextlib
import itertools
import time
from typing import Any

import numpy as np
from random_studies import loans, study

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.plan import plan

FIRST_SEED = 6000  # The constants were fitted on lower seeds, and on other pools.
FEW = {"correlation": [0.2, 0.35, 0.5, 0.65], "tranche": "cdx_ig"}
STUDENT = FEW | {"copula": "student_t(df=7)", "recovery_model": "beta(sd=0.2)"}
STUDIES = {
    "300 unequal loans, `loss_es`": FEW | {"pool": loans(300, 7), "measures": "loss_es"},
    "400 unequal loans, `loss_var`": FEW | {"pool": loans(400, 8), "measures": "loss_var"},
    "`student_t` with `beta`, index": STUDENT | {"pool": SYNTHETIC_POOL},
    "`student_t` with `andersen_sidenius`, equal names": STUDENT
    | {"recovery_model": "andersen_sidenius(loading=0.5)", "hazard": np.linspace(0.005, 0.05, 20)},
}
_LEAST_SECONDS, _MOST_SECONDS = 0.2, 6  # Nobody plans a shorter study, and longer ones take long.


def planned(grid: dict[str, Any]) -> float:
    keys = {key: value for key, value in grid.items() if key != "measures"}
    return plan(resolve(gridrunner.Study(keys, measures=grid.get("measures")))).core_seconds


seeds = itertools.count(FIRST_SEED)
while len(STUDIES) < 20:
    grid = study(seed := next(seeds), books=True)
    with contextlib.suppress(gridrunner.InputError):
        if _LEAST_SECONDS <= planned(grid) <= _MOST_SECONDS:
            STUDIES[f"Random study {seed}"] = grid

print_header("Study", "Core seconds by `plan`", "Measured", "Ratio")
for title, grid in STUDIES.items():
    gridrunner.price(**grid | {"correlation": 0.3141})
    start = time.process_time()
    gridrunner.price(**grid)
    taken = time.process_time() - start
    print_row(title, planned(grid), taken, planned(grid) / taken)
