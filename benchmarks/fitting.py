"""What it costs to hold models against five quotes, warm and on one core."""

from timing import SYNTHETIC_POOL, TRANCHES, print_header, print_row

# isort: split
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

import gridrunner

ITRAXX = {"quotes": SYNTHETIC_POOL.with_name("itraxx_2007-01-31.csv")}
SPREADS = (22.0, 22.1, 22.2, 22.3)  # Each run has its own, so that none finds its work cached.


def seconds(grids: list[dict[str, Any]]) -> float:
    """The median time of all but the first, which warms up."""
    times = []
    for grid in grids:
        start = time.perf_counter()
        gridrunner.price(**grid)
        times.append(time.perf_counter() - start)
    return median(times[1:])


def on_itraxx(**grid: Any) -> float:
    return seconds([ITRAXX | {"spread_bp": spread} | grid for spread in SPREADS])


def pricings(copula: str, value: float) -> float:
    """Against pricings at new values, each of which tabulates its own laws, as a fit's do."""
    steps = enumerate(SPREADS)
    fixed = [
        {"spread_bp": x, "copula": copula.format(value + i / 100), "correlation": 0.15 + i / 100}
        for i, x in steps
    ]
    one = seconds([ITRAXX | grid for grid in fixed])
    return on_itraxx(copula=copula.format("fit"), correlation="fit") / one


def base_curve_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        curve, quotes = Path(folder, "curve.csv"), Path(folder, "quotes.csv")
        curve.write_text("detachment,correlation\n3%,0.2\n7%,0.3\n10%,0.37\n15%,0.47\n30%,0.7\n")
        skewed = f'base(file="{curve}")'
        priced = gridrunner.price(pool=SYNTHETIC_POOL, correlation=skewed, tranche=TRANCHES[:5])
        table = {"tranche": TRANCHES[:5], "upfront": priced.upfront.values, "coupon": 100}
        pd.DataFrame(table).to_csv(quotes, index=False)
        return seconds(
            4 * [{"pool": SYNTHETIC_POOL, "quotes": quotes, "measures": "base_correlation"}]
        )


print_header("Five quotes", "Measured")
for copula, value in (("double_t(df={})", 5), ("nig(alpha={})", 0.7), ("stable(alpha={})", 1.9)):
    print_row(f"`{copula.format('fit')}` and `correlation`, in pricings", pricings(copula, value))
print_row("A base curve on 125 unequal names, from the files, s", base_curve_seconds())
bounds = on_itraxx(tranche="4-8%", measures=["upfront_low", "upfront_high"])
print_row("Bounds for one tranche, 125 names and 20 dates, s", bounds)
print_row("The `implied` copula, s", on_itraxx(copula="implied"))
