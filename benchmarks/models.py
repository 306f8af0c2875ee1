"""The cost of each copula, recovery model and engine, through `gridrunner.price`."""

from timing import SYNTHETIC_POOL, print_header, print_row, seconds

# isort: split
import numpy as np
from pairs import COPULAS, RECOVERY_MODELS

SURFACE = {"correlation": np.linspace(0, 0.98, 50), "hazard": np.geomspace(0.002, 0.1, 50)}
UNEQUAL = {"correlation": np.linspace(0.1, 0.9, 5), "pool": SYNTHETIC_POOL}
PATHS = 1_000_000

print_header("50 correlations × 50 hazards, equal names, s", *(f"`{x}`" for x in RECOVERY_MODELS))
for copula in COPULAS:
    print_row(
        f"`{copula}`",
        *(seconds(copula=copula, recovery_model=x, **SURFACE) for x in RECOVERY_MODELS),
    )

print_header("One scenario, unequal names, ms", *(f"`{x}`" for x in RECOVERY_MODELS))
for engine in ("exact", "lhp", "normal"):
    costs = (200 * seconds(engine=engine, recovery_model=x, **UNEQUAL) for x in RECOVERY_MODELS)
    print_row(f"`{engine}`", *costs)

print_header("Simulation of 125 Gaussian names", "Paths a second")
for name, pool in {"Equal": {"hazard": 0.01}, "Unequal": {"pool": SYNTHETIC_POOL}}.items():
    taken = seconds(engine=f"monte_carlo(paths={PATHS})", correlation=0.3, **pool)
    print_row(name, f"{round(PATHS / taken, -3):,.0f}")
