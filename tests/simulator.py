"""A plain simulation of every loan, which shares no code with the package."""

import numpy as np
import pandas as pd
from scipy import special, stats


def tape(count, seed=0, giants=0):
    random = np.random.default_rng(seed)
    notional = random.lognormal(13, 1, count)
    notional[:giants] = notional.sum() * random.uniform(0.02, 0.06, giants)
    return pd.DataFrame(
        {
            "notional": notional,
            "hazard": random.lognormal(-4.2, 0.8, count),
            "recovery": random.uniform(0.25, 0.65, count),
            "loading": random.uniform(0.3, 0.6, count),
        }
    )


def defaults(pool, copula, paths, random, rho=0.3):
    """Who has defaulted in a year, by (path, loan), and the market's score."""
    p, shape = -np.expm1(-pool.hazard.to_numpy()), (paths, len(pool))
    market = stats.norm.ppf((np.arange(paths) + random.random(paths)) / paths)[:, None]
    own = random.random(shape, np.float32)
    if copula == "clayton":
        tau = 2 / np.pi * np.arcsin(rho)
        theta = 2 * tau / (1 - tau)
        frailty = stats.gamma.ppf(stats.norm.cdf(market), 1 / theta)
        return own < np.exp((-frailty * (p**-theta - 1)).astype(np.float32)), market
    a, level = pool.loading.to_numpy(), stats.norm.ppf(p)
    if copula == "student_t(df=5)":
        level = stats.t.ppf(p, 5) * np.sqrt(random.chisquare(5, (paths, 1)) / 5)
    return own < special.ndtr(
        ((level - a * market) / np.sqrt(1 - a * a)).astype(np.float32)
    ), market


def losses(pool, copula, recovery_model, paths, random):
    """By default: its path, its loan, and its loss as a share of the pool."""
    defaulted, market = defaults(pool, copula, paths, random)
    path, loan = np.nonzero(defaulted)
    recovery = pool.recovery.to_numpy()[loan]
    if recovery_model == "beta(sd=0.2)":
        weight = recovery * (1 - recovery) / 0.04 - 1
        recovery = random.beta(recovery * weight, (1 - recovery) * weight)
    elif recovery_model == "andersen_sidenius(loading=0.5)":
        noise = 0.5 * market[path, 0] + random.standard_normal(path.size)
        recovery = special.ndtr(special.ndtri(recovery) * 1.5 + noise)
    return path, loan, (1 - recovery) * (pool.notional / pool.notional.sum()).to_numpy()[loan]


_RIGHT_OF_DIAGONAL = """
50 42 34 45 46 57 34 10 31 69  87 61 75 84 62 30 56 73 66  67 83 92 65 32 69 82 66
58 68 40 8 50 60 37  83 68 27 58 77 67  76 21 69 81 66  33 46 56 66  15 24 46  75 42  62
"""


def eleven_sectors():
    """The benchmark book of Düllmann and Masschelein (2006), as keywords for `price`."""
    labels, matrix = [f"S{x}" for x in range(1, 12)], np.zeros((11, 11))
    matrix[np.triu_indices(11, 1)] = np.array(_RIGHT_OF_DIAGONAL.split(), float) / 100
    sector = np.repeat(labels, [11, 361, 692, 2020, 429, 898, 389, 545, 192, 63, 400])
    return {
        "pool": pd.DataFrame({"sector": sector, "hazard": -np.log1p(-0.02)}),
        "sector_correlation": pd.DataFrame(matrix + matrix.T + np.eye(11), labels, labels),
        "recovery": 0.55,
        "correlation": 0.25,
        "maturity": 1,
        "tranche": "0-100%",
    }


def two_sectors():
    """The book of CCruncher's samples/test05.xml."""
    counts = [167, 166, 167, 167, 167, 166]
    columns = {
        "hazard": np.repeat(-np.log1p(-np.tile([0.05, 0.1, 0.2], 2)), counts),
        "loading": np.repeat([0.4, 0.35], 500),
        "sector": np.repeat(["one", "two"], 500),
    }
    model = {"correlation": "pool", "copula": "student_t(df=15)", "sector_correlation": 0.25}
    return {
        "tranche": "0-100%",
        "pool": pd.DataFrame(columns),
        "recovery": 0,
        "maturity": 1,
    } | model
