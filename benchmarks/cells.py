"""The slowest of many random single cells, over every model and measure, on 4 to 125 names.

Usage: cells.py [COUNT [MOST_SECONDS]]. A cell that takes longer is cut short, and counted as such.
"""

from timing import print_header, print_row

# isort: split
import signal
import sys
import time
import warnings

import numpy as np
from random_studies import cell

import gridrunner

COUNT = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
MOST_SECONDS = float(sys.argv[2]) if len(sys.argv) > 2 else 60.0
TARGET_SECONDS, SHOWN = 2, 15


class TooLongError(BaseException):
    """Not an `Exception`, so that nothing takes it for a failure to price."""


def cut_short(*_: object) -> None:
    raise TooLongError


def cell_seconds(seed: int, limit: float) -> float:
    start = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        gridrunner.price(**cell(seed))
    except gridrunner.InputError:
        return np.nan
    except TooLongError:
        return np.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start


warnings.simplefilter("ignore")
signal.signal(signal.SIGPROF, cut_short)
times, seed = {}, 0
while len(times) < COUNT:
    taken = cell_seconds(seed := seed + 1, MOST_SECONDS)
    if 0.3 < taken < np.inf:  # It may have compiled or loaded a kernel.
        taken = cell_seconds(seed, MOST_SECONDS)
    if not np.isnan(taken):
        times[seed] = taken

every = np.array(list(times.values()))
print_header(
    "Random single cells", "Median, s", "90%", "99%", "Slowest", f"Over {TARGET_SECONDS} s"
)
quantiles = np.quantile(every, [0.5, 0.9, 0.99, 1], method="higher").tolist()
print_row(COUNT, *quantiles, int((every > TARGET_SECONDS).sum()))
print_header("Seed", "Seconds", "Names", "Measure", "Copula", "Recovery", "Engine", "Legs")
for seed in sorted(times, key=times.__getitem__, reverse=True)[:SHOWN]:
    grid = cell(seed)
    names = grid["pool"] if isinstance(grid["pool"], int) else f"{len(grid['pool'])} unequal"
    models = (grid[x] for x in ("measures", "copula", "recovery_model", "engine", "legs"))
    print_row(seed, times[seed], names, *models)
