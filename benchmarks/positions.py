"""A book of 500 positions on three pools under 1,000 scenarios, from command to `risk`."""

from timing import SYNTHETIC_POOL, command, print_header, print_row

# isort: split
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

POSITIONS, SCENARIOS = 500, 1000
STRUCTURE = ["0-3%", "3-7%", "7-15%", "15-100%", "0-100%"]
SECTORS = ["Energy", "Banks", "Retail", "Telecoms", "Autos"]
# Each pool has 125 unequal names, with spreads at five tenors.
CORRELATIONS = {"a.csv": "0.3", "b.csv": "pool", "c.csv": 'base(file="curve.csv")'}


def write_study(folder: Path) -> Path:
    random = np.random.default_rng(0)
    names = pd.read_csv(SYNTHETIC_POOL, comment="#").assign(sector=np.resize(SECTORS, 125))
    tenors = [title for title in names if title.endswith("Y")]
    for file, level in zip(CORRELATIONS, (1, 1.5, 0.8), strict=True):
        names.assign(**(names[tenors] * level).round(1)).to_csv(folder / file, index=False)
    (folder / "curve.csv").write_text("detachment,correlation\n3%,0.25\n7%,0.32\n15%,0.42\n")
    book = {
        "book": random.choice(["Flow", "Structured", "Hedges"], POSITIONS),
        "pool": (pools := random.choice(list(CORRELATIONS), POSITIONS)),
        "correlation": [CORRELATIONS[pool] for pool in pools],
        "tranche": random.choice(STRUCTURE, POSITIONS),
        "maturity": random.choice([3, 5], POSITIONS),
        "coupon_bp": random.choice([100, 500], POSITIONS),
        "notional": 1e6 * random.integers(-50, 50, POSITIONS),
    }
    # No two scenarios share their curves or their correlation.
    shocks = {
        "shocked": random.choice(["all", *(f"sector={x}" for x in SECTORS)], SCENARIOS),
        "hazard_scale": random.lognormal(0, 0.4, SCENARIOS).round(4),
        "spread_shift_bp": random.uniform(0, 50, SCENARIOS).round(2),
        "correlation_shift": random.uniform(-0.1, 0.1, SCENARIOS).round(4),
        "default_now": random.random(SCENARIOS) < 0.02,
    }
    for name, table in (("book", book), ("shocks", shocks)):
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    (study := folder / "book.toml").write_text('positions = "book.csv"\nscenarios = "shocks.csv"\n')
    return study


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study, store = write_study(Path(scratch)), Path(scratch, "book.zarr")
        run, _ = command("run", study, "--out", store, "--workers", 2)
        risk, _ = command("risk", store)
    print_header("500 positions, 1,000 scenarios", "Seconds")
    for name, seconds in (("`run`", run), ("`risk`", risk), ("Both", run + risk)):
        print_row(name, seconds)
