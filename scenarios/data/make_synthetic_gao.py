"""Print quotes that the synthetic distressed pool gives, with each name at its own loading."""

from pathlib import Path

import gridrunner

TRANCHES = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]
pool = Path(__file__).with_name("synthetic_distressed_125.csv")
spreads = gridrunner.price(pool=pool, correlation="pool", tranche=TRANCHES).par_spread_bp.values
print("# Synthetic data from make_synthetic_gao.py. No quote is real.")
print("tranche,spread_bp")
for tranche, spread in zip(TRANCHES, spreads, strict=True):
    print(f"{tranche},{spread:.4g}")
