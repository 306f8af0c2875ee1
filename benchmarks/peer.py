"""gridrunner beside FinancePy at its best: warm, on one core, 125 names, 20 dates, 6 tranches.

Usage: peer.py PYTHON_WITH_FINANCEPY [POOL_FILE]. Errors are against a dense quadrature here.
"""

from timing import SYNTHETIC_POOL, TRANCHES, print_header, print_row, seconds

# isort: split
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pairs import COPULAS, RECOVERY_MODELS
from scipy.special import ndtr, ndtri

import gridrunner
from gridrunner.market.calibration import default_curves
from gridrunner.market.contract import Contract
from gridrunner.market.legs import Midpoint
from gridrunner.readers.pool import read_pool
from gridrunner.tables.source import Source

POOL = Path(sys.argv[2]) if len(sys.argv) > 2 else SYNTHETIC_POOL
CONTRACT = Contract(5.0, 4, 0.03, Midpoint())
STRIKES = np.array([0, 0.03, 0.07, 0.1, 0.15, 0.3, 1])
NAMES, LOSS = 125, 0.6
# FinancePy prices each scenario alone, so this many show its speed, and this many the errors.
TIMED, CHECKED = 100, 8
REPEATS = 7  # Each side is timed by its fastest.


def dense_losses(probabilities: np.ndarray, rho: float) -> np.ndarray:
    z = np.linspace(-7, 7, 1401)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    payoffs = np.diff(np.minimum(np.arange(NAMES + 1)[:, None] * LOSS / NAMES, STRIKES)) / np.diff(
        STRIKES
    )
    losses = []
    for p in probabilities:
        law = np.zeros((NAMES + 1, z.size))
        law[0] = 1
        for count, q in enumerate(
            ndtr((ndtri(p)[:, None] - np.sqrt(rho) * z) / np.sqrt(1 - rho)), 1
        ):
            moved = law[:count] * q
            law[:count] -= moved
            law[1 : count + 1] += moved
        losses.append(law @ weights @ payoffs)
    return np.array(losses)


def spreads_bp(losses: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    weights, left = CONTRACT.weights, 1 - losses
    left[:, -1] -= (1 - LOSS) * probabilities.mean(axis=1) / (1 - STRIKES[-2])
    return 1e4 * weights.on_loss @ losses / (weights.certain + weights.on_outstanding @ left)


def compare(title: str, method: str, cumulative: np.ndarray, axis: str, **grid: Any) -> float:
    """FinancePy's seconds a scenario. `cumulative`, by (date, name), is scaled along `axis`."""
    ours = min(seconds(**grid) for _ in range(REPEATS))
    result = gridrunner.price(tranche=TRANCHES, **grid).par_spread_bp.transpose(
        "correlation", axis, "tranche"
    )
    count = result.shape[0] * result.shape[1]
    rows, columns = np.unravel_index(np.linspace(0, count - 1, TIMED).astype(int), result.shape[:2])
    correlations = result.correlation.values[rows]
    probabilities = -np.expm1(-result[axis].values[columns, None, None] * cumulative)
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(
            given,
            probabilities=probabilities,
            correlations=correlations,
            strikes=STRIKES,
            method=method,
            loss_on_default=LOSS,
        )
        script = Path(__file__).with_name("financepy_side.py")
        subprocess.run(
            [sys.argv[1], script, given, taken, str(REPEATS)], check=True, stdout=subprocess.DEVNULL
        )
        with np.load(taken) as answer:
            their_losses, theirs = answer["losses"], float(answer["seconds"]) / TIMED
    errors = []
    for i in np.linspace(0, TIMED - 1, CHECKED).astype(int):
        truth = spreads_bp(dense_losses(probabilities[i], correlations[i]), probabilities[i])
        both = result.values[rows[i], columns[i]], spreads_bp(their_losses[i], probabilities[i])
        errors.append([np.abs(spreads - truth).max() for spreads in both])
    print_row(
        title,
        1e3 * ours / count,
        1e3 * theirs,
        f"{theirs * count / ours:.0f}×",
        *np.max(errors, axis=0).tolist(),
    )
    return theirs


def every_model(theirs: float) -> None:
    """Against FinancePy's time for a Gaussian scenario, since it has few of these models."""
    grid, costs = {"pool": POOL, "correlation": np.linspace(0.1, 0.8, 8)}, []
    print_header("A scenario of 8, ms", *(f"`{x}`" for x in RECOVERY_MODELS))
    for copula in COPULAS:
        costs += [
            min(seconds(**fresh(grid, i), copula=copula, recovery_model=x) for i in range(3)) / 8
            for x in RECOVERY_MODELS
        ]
        print_row(f"`{copula}`", *(1e3 * x for x in costs[-len(RECOVERY_MODELS) :]))
    alone = [seconds(pool=POOL, correlation=x) for x in np.linspace(0.05, 0.9, TIMED).tolist()]
    print_header("A scenario on unequal names", "ms", "Times FinancePy's")
    for title, cost in {
        "Geometric mean of the pairs": statistics.geometric_mean(costs),
        "The slowest pair": max(costs),
        "Gaussian, one to a call of `price`": statistics.mean(alone),
    }.items():
        print_row(title, 1e3 * cost, cost / theirs)


def fresh(grid: dict[str, Any], repeat: int) -> dict[str, Any]:
    """With other correlations, so that no table of an earlier repeat can serve."""
    return grid | {"correlation": grid["correlation"] + 1e-4 * repeat}


pool = read_pool(Source(POOL.name, POOL.read_bytes()))
unequal = default_curves(pool, CONTRACT).cumulative(CONTRACT.schedule.dates)
equal = CONTRACT.schedule.dates[:, None] * np.ones(NAMES)
many, few = (np.linspace(0.05, 0.9, count) for count in (100, 20))
print(f"Unequal names are {POOL.name}.")
print_header(
    "Case", "ms a scenario", "FinancePy, ms", "Ratio", "Worst error, bp", "FinancePy's, bp"
)
RECURSION, BINOMIAL = "loss_dbn_recursion_gcd", "loss_dbn_hetero_adj_binomial"
gaussian = compare(
    "Unequal, 100 correlations",
    RECURSION,
    unequal,
    "hazard_scale",
    pool=POOL,
    correlation=many,
    hazard_scale=[1],
)
compare(
    "Unequal, 20 correlations × 50 scales",
    RECURSION,
    unequal,
    "hazard_scale",
    pool=POOL,
    correlation=few,
    hazard_scale=np.linspace(0.5, 3, 50),
)
compare(
    "Equal, 100 correlations × 100 hazards",
    BINOMIAL,
    equal,
    "hazard",
    correlation=many,
    hazard=np.geomspace(0.002, 0.1, 100),
)
every_model(gaussian)
