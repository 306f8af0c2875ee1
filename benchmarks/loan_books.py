"""Loan books and sectors, on one core."""

from timing import SYNTHETIC_POOL, TRANCHES, print_header, print_row

# isort: split
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from random_studies import loans
from scipy.special import ndtri

import gridrunner

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from simulator import eleven_sectors

TAIL = {"correlation": 0.2, "maturity": 1, "tranche": "0-100%"}
TAIL["measures"] = ["loss_var", "loss_es", "name_es"]
SPREADS = {
    "correlation": np.linspace(0.1, 0.4, 10).tolist(),
    "hazard_scale": np.linspace(0.5, 3, 10).tolist(),
    "tranche": ["0-2%", "2-10%", "10-100%"],
    "measures": "par_spread_bp",
}


def fastest(repeats: int = 3, **grid: Any) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        gridrunner.price(**grid)
        times.append(time.perf_counter() - start)
    return min(times)


def simulated(
    pool: pd.DataFrame, rho: float, root: np.ndarray, paths: int
) -> tuple[np.ndarray, float]:
    """Plain NumPy paths of every loan: their losses, and the seconds that each took."""
    random, start, losses = np.random.default_rng(0), time.perf_counter(), []
    thresholds, sector = ndtri(-np.expm1(-pool.hazard.to_numpy())), pd.factorize(pool.sector)[0]
    sizes = (pool.notional * (1 - pool.recovery) / pool.notional.sum()).to_numpy()
    for _ in range(0, paths, batch := max(500_000 // len(pool), 1)):
        factors = random.standard_normal((batch, len(root))) @ root.T
        own = random.standard_normal((batch, len(pool)))
        latent = (
            rho**0.5 * (factors[:, sector] if len(root) > 1 else factors) + (1 - rho) ** 0.5 * own
        )
        losses.append((latent < thresholds) @ sizes)
    return np.concatenate(losses), (time.perf_counter() - start) / (len(losses) * batch)


def in_its_own_process(path: Path) -> tuple[float, float]:
    """Seconds once warm, and peak megabytes."""
    found = subprocess.run(
        [sys.executable, __file__, "--tail", path], capture_output=True, check=True
    )
    seconds, megabytes = map(float, found.stdout.split())
    return seconds, megabytes


def books(folder: Path) -> None:
    print_header("Book", "Seconds", "Peak MB", "Against")
    for count in (10_000, 100_000, 1_000_000):
        loans(count).round(4).to_csv(folder / f"{count}.csv", index=False)
    (small, small_memory), (large, memory) = (
        in_its_own_process(folder / f"{x}.csv") for x in (100_000, 10**6)
    )
    a_path = simulated(loans(100_000).assign(sector=""), 0.2, np.ones((1, 1)), 1000)[1]
    print_row(
        "100,000 loans, tail", small, small_memory, f"{1e6 * a_path / small:,.0f}× a million paths"
    )
    print_row("1,000,000 loans, tail", large, memory, f"{large / small:.1f}× the time of 100,000")
    print_row("10,000 loans, 100 scenarios", fastest(pool=folder / "10000.csv", **SPREADS), "", "")


def sectors(folder: Path) -> None:
    print_header("Sectors", "Seconds", "Against")
    index = pd.read_csv(SYNTHETIC_POOL, comment="#")
    index.assign(sector=np.arange(len(index)) % 8).to_csv(folder / "index.csv", index=False)
    grid = {"pool": folder / "index.csv", "correlation": 0.3, "tranche": TRANCHES}
    one, eight = (fastest(7, sector_correlation=omega, **grid) for omega in (1, 0.5))
    print_row("125 names in 8 sectors", eight, f"{eight / one:.1f}× the time of one factor")

    book = eleven_sectors() | {"measures": ["loss_var", "loss_es"]}
    taken, result = fastest(5, **book), gridrunner.price(**book)
    var, shortfall = float(result.loss_var[0]), float(result.loss_es[0])
    pool = book["pool"].assign(notional=1, recovery=0.55)
    a_path = simulated(pool, 0.25, np.linalg.cholesky(book["sector_correlation"]), 10_000)[1]
    # In an exponential tail with mean excess m, n paths err in the quantile by m / √(0.001 n).
    errors = (shortfall - var) * np.array([1 / var, 2**0.5 / shortfall])
    paths = float((errors.max() / 0.005) ** 2 / 0.001)
    print_row(
        "Eleven sectors, tail to 0.5%", taken, f"{paths * a_path / taken:,.0f}× {paths:,.0f} paths"
    )


if sys.argv[1:2] == ["--tail"]:
    gridrunner.price(pool=loans(20_000), **TAIL)
    print(
        fastest(2, pool=sys.argv[2], **TAIL),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )
else:
    with tempfile.TemporaryDirectory() as scratch:
        books(Path(scratch))
        sectors(Path(scratch))
