"""How near `plan` comes to the measured core time, on studies that it was not fitted to."""

from timing import SYNTHETIC_POOL, print_header, print_row

# isort: split
import time

import numpy as np
from random_studies import loans, study

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.plan import plan

FIRST_SEED = 5000  # The constants were fitted on seeds below 1,000.
FEW = {"correlation": [0.15, 0.3, 0.45], "tranche": "cdx_ig"}
STUDENT = FEW | {"copula": "student_t(df=5)", "recovery_model": "beta(sd=0.2)"}
STUDIES = {
    "300 unequal loans, `loss_es`": FEW | {"pool": loans(300), "measures": "loss_es"},
    "400 unequal loans, `loss_var`": FEW | {"pool": loans(400, 1), "measures": "loss_var"},
    "`student_t` with `beta`, index": STUDENT | {"pool": SYNTHETIC_POOL},
    "`student_t` with `andersen_sidenius`, equal names": STUDENT
    | {"recovery_model": "andersen_sidenius(loading=0.5)", "hazard": np.linspace(0.005, 0.05, 20)},
    **{f"Random study {seed}": study(seed) for seed in range(FIRST_SEED, FIRST_SEED + 16)},
}

print_header("Study", "Core seconds by `plan`", "Measured", "Ratio")
for title, grid in STUDIES.items():
    planned = plan(
        resolve(gridrunner.Study(grid, measures=(measures := grid.pop("measures", None))))
    )
    gridrunner.price(**grid | {"correlation": 0.3141}, measures=measures)
    start = time.process_time()
    gridrunner.price(**grid, measures=measures)
    taken = time.process_time() - start
    print_row(title, planned.core_seconds, taken, planned.core_seconds / taken)
