"""Print synthetic_tranches.csv: invented quotes on nine dates and six tenors.

They are priced on a base curve that rises as the market sells off, and eases with the tenor.
"""

import numpy as np
import pandas as pd

import gridrunner

TENORS = [1, 2, 3, 5, 7, 10]
TRANCHES = ["0-3%", "3-7%", "7-15%"]
SKEW = np.array([0.22, 0.33, 0.48])
SELL_OFF = [0, 0.01, 0.03, 0.11, 0.17, 0.12, 0.08, 0.06, 0.05]

print("# Synthetic data from make_synthetic_tranches.py. No quote is real.")
print("date,tenor", *(f"{x} upfront,{x} running" for x in TRANCHES), sep=",")
for date, shift in zip(pd.date_range("2026-01", periods=9, freq="BME"), SELL_OFF, strict=True):
    for tenor in TENORS:
        skew = SKEW + shift * (5 / tenor) ** 0.3 - 0.03 * np.log(tenor / 5)
        upfronts = []
        for detachment, correlation in zip((3, 7, 15), skew, strict=True):
            base = gridrunner.price(
                spread_bp=60, maturity=tenor, correlation=correlation, tranche=f"0-{detachment}%"
            )
            upfronts.append(detachment * base.upfront.item())
        quotes = np.diff(upfronts, prepend=0) / [3, 4, 8]
        print(date.date(), f"{tenor}Y", *(f"{quote:.2%},100" for quote in quotes), sep=",")
