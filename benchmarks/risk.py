"""What the risk questions cost, on one core."""

from timing import SYNTHETIC_POOL, TRANCHES, print_header, print_row, seconds

# isort: split
import time

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.in_memory import price_in_memory

LAWS = {
    "correlation": "beta(mean=0.3, sd=0.1)",
    "hazard": "lognormal(median=0.01, sigma=0.4)",
    "recovery": "beta(mean=0.4, sd=0.1)",
}
MEASURES = [
    "stressed_loss",
    "breaking_stress",
    "loss_es",
    "exceedance",
    "cs01",
    "name_cs01",
    "jump_to_default",
]


def sampling_seconds(samples: int) -> float:
    start = time.perf_counter()
    price_in_memory(
        resolve(gridrunner.Study({"tranche": TRANCHES}, uncertainty=LAWS | {"samples": samples}))
    )
    return time.perf_counter() - start


sampling_seconds(16)
print(
    "\n10,000 samples of correlation, hazard and recovery, 125 equal names: "
    f"{sampling_seconds(10_000):.1f} s"
)

grid = {"pool": SYNTHETIC_POOL, "correlation": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}
pricing = seconds(**grid)
print_header("Measure, 125 unequal names", "Pricings")
for measure in MEASURES:
    print_row(f"`{measure}`", seconds(measures=measure, **grid) / pricing)
