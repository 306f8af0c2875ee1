"""Seeded random studies over every model, kind of pool and measure."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridrunner.products.tranche.measures import MEASURES

_DATA = Path(__file__).parent.parent / "scenarios" / "data"
COPULAS = [
    "gaussian",
    "student_t(df=4)",
    "double_t(df=4)",
    "nig(alpha=0.6, beta=-0.1)",
    "stable(alpha=1.7)",
    "clayton",
    "gumbel",
    "marshall_olkin",
    "stochastic_correlation(stressed=0.9, probability=0.2)",
    "random_loading(stressed=0.7, threshold=-1.5)",
]
_RECOVERY_MODELS = ["amraoui_hitier", "andersen_sidenius(per_correlation=1)", "beta(sd=0.25)"]
_RISKS = ["loss_es", "exceedance", "stressed_loss", "breaking_stress", "cs01", "correlation01"]
_RISKS += ["name_cs01", "recovery01", "rating_by_loss"]


def loans(count: int, seed: int = 0) -> pd.DataFrame:
    """With unrounded notionals and recoveries."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "name": [f"loan {i}" for i in range(count)],
            "notional": random.lognormal(14, 0.8, count),
            "hazard": random.lognormal(-4.3, 0.8, count),
            "recovery": random.uniform(0.25, 0.6, count),
        }
    )


def study(seed: int, longest_axis: int = 40, books: bool = False) -> dict[str, Any]:
    """Keywords for `gridrunner.price`."""
    random = np.random.default_rng(seed)

    def one(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    def axis(low: float, high: float) -> list[float]:
        count = one(1, 3, longest_axis // 4, longest_axis)
        return np.linspace(low, random.uniform((low + high) / 2, high), count).round(6).tolist()

    grid: dict[str, Any] = {
        "copula": one("gaussian", one(*COPULAS), one(*COPULAS)),
        "recovery_model": one("constant", one("constant", *_RECOVERY_MODELS)),
        "engine": one(*["exact"] * 7, "lhp", "normal", "monte_carlo(paths=4000)"),
        "correlation": axis(0.05, 0.9),
        "tranche": one("cdx_ig", "cdx_hy", ["3-7%"]),
        "maturity": one(5, 5, 1, [3, 7]),
        "legs": one(*["midpoint"] * 8, "period_end", "continuous"),
        "measures": one(None, None, [one(*_RISKS)]),
    }
    kind = one("equal", "equal", "index", "loans", *["book", "sectors"] * books)
    if kind == "book":
        return grid | {
            "pool": loans(one(1000, 5000)),
            "engine": "exact",
            "measures": one(None, ["loss_es"]),
        }
    if kind == "sectors":
        return grid | {"hazard": 0.015, "sectors": one(3, 8), "sector_correlation": 0.5}
    if kind == "equal":
        return grid | {"pool": one(10, 125, 1000), "hazard": axis(0.003, 0.06)}
    pool = str(_DATA / "synthetic_index_125.csv") if kind == "index" else loans(one(8, 40, 150))
    return grid | {"pool": pool, "hazard_scale": axis(0.5, 3)}


def cell(seed: int) -> dict[str, Any]:
    """One cell, with any one measure that needs no file of quotes."""
    random = np.random.default_rng(seed)

    def one(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    count = one(4, 10, 40, 125)
    unequal = loans(count, seed)
    return {
        **one(
            {"pool": count, "hazard": float(random.lognormal(-4.3, 0.8))},
            {"pool": unequal},
            {"pool": unequal.assign(notional=1, recovery=0.4)},
        ),
        "copula": one(*COPULAS),
        "recovery_model": one("constant", *_RECOVERY_MODELS),
        "engine": one(*["exact"] * 8, "lhp", "normal"),
        "correlation": round(random.uniform(0, 0.95), 3),
        "tranche": one("0-3%", "3-7%", "7-15%", "15-100%", "2nd-to-default"),
        "maturity": one(1, 5, 5, 10),
        "legs": one(*["midpoint"] * 8, "period_end", "continuous"),
        "measures": one(*(x.name for x in MEASURES if not x.needs_quotes)),
    }
