"""A slow pricer that shares no code with the package: dense grids, and every outcome listed."""

import itertools

import numpy as np
from scipy import special, stats


def normal_grid(count, reach=6.5):
    z = (np.arange(count) + 0.5) / count * 2 * reach - reach
    weights = np.exp(-z * z / 2)
    return z, weights / weights.sum()


def gaussian(loadings, count=20_001):
    """Weights of states, and a function from default probabilities to q by (state, name)."""
    a = np.asarray(loadings, float)
    z, weights = normal_grid(count)
    return weights, lambda p: special.ndtr((special.ndtri(p) - a * z[:, None]) / np.sqrt(1 - a * a))


def student_t(loadings, df, counts=(1201, 301)):
    a = np.asarray(loadings, float)
    (z, market_weights), (y, mixing_weights) = map(normal_grid, counts)
    scale = np.sqrt(stats.chi2.ppf(special.ndtr(y), df) / df)
    z, scale = (grid.reshape(-1, 1) for grid in np.meshgrid(z, scale, indexing="ij"))
    weights = np.outer(market_weights, mixing_weights).ravel()
    return weights, lambda p: special.ndtr(
        (stats.t.ppf(p, df) * scale - a * z) / np.sqrt(1 - a * a)
    )


def clayton(rho, count=20_001):
    tau = 2 / np.pi * np.arcsin(rho)
    theta = 2 * tau / (1 - tau)
    z, weights = normal_grid(count)
    frailty = stats.gamma.ppf(special.ndtr(z), 1 / theta)[:, None]
    return weights, lambda p: np.exp(-frailty * (p**-theta - 1))


def outcomes(q, lgd, notionals, engine):
    """Yield each outcome's conditional probability, loss and recovered amount, by state."""
    if engine == "lhp":
        shares = np.ones(1) if np.isscalar(notionals) else notionals / notionals.sum()
        yield 1.0, (q * lgd) @ shares, (q * (1 - lgd)) @ shares
    elif np.isscalar(notionals):
        q, lgd = np.clip(q[:, 0], 1e-200, 1 - 1e-16), lgd[:, 0]
        log_q, log_survival = np.log(q), np.log1p(-q)
        for k in range(notionals + 1):
            log_ways = np.log(special.binom(notionals, k))
            chance = np.exp(log_ways + k * log_q + (notionals - k) * log_survival)
            yield chance, k * lgd / notionals, k * (1 - lgd) / notionals
    else:
        shares = notionals / notionals.sum()
        for defaulted in map(np.array, itertools.product([False, True], repeat=len(shares))):
            lost = lgd @ (shares * defaulted)
            yield np.where(defaulted, q, 1 - q).prod(axis=1), lost, shares @ defaulted - lost


def price(
    states, hazards, recoveries, notionals, tranches, *, floor=None, engine="exact",
    maturity=2.0, frequency=1, rate=0.03,
):  # fmt: skip
    """Midpoint legs with amortization. `notionals` is an array, or a number of equal names."""
    weights, conditional = states
    hazards, recoveries = np.atleast_1d(hazards), np.atleast_1d(recoveries)
    low, high = np.array(tranches, float).T[:, :, None]
    dates = np.arange(maturity, 1e-9, -1 / frequency)[::-1]
    protection = annuity = start = loss = 0.0
    left = 1.0
    for date in dates:
        p = -np.expm1(-hazards * date)
        q = conditional(p)
        lgd = np.broadcast_to(1 - recoveries, q.shape)
        if floor is not None:
            lgd = (1 - floor) * conditional(p * (1 - recoveries) / (1 - floor)) / (q + 1e-300)
        new_loss = written_down = hit = 0.0
        for chance, lost, recovered in outcomes(q, lgd, notionals, engine):
            mass = chance * weights
            new_loss += np.clip((lost - low) / (high - low), 0, 1) @ mass
            written_down += np.clip((recovered - 1 + high) / (high - low), 0, 1) @ mass
            hit += (lost > low + 1e-12) @ mass
        new_left, middle = 1 - new_loss - written_down, np.exp(-rate * (start + date) / 2)
        protection += middle * (new_loss - loss)
        annuity += (date - start) * (
            np.exp(-rate * date) * new_left + middle * (left - new_left) / 2
        )
        start, loss, left = date, new_loss, new_left
    return {
        "par_spread_bp": 1e4 * protection / annuity,
        "protection_leg": protection,
        "risky_annuity": annuity,
        "expected_loss": loss,
        "hit_probability": hit,
    }


def enumerated_law(pool, rho, maturity):
    """Every outcome of a small Gaussian pool: its loss, its chance, and each name's loss in it."""
    z = np.linspace(-9, 9, 721)
    p = -np.expm1(-pool.hazard.to_numpy() * maturity)
    q = stats.norm.cdf((stats.norm.ppf(p)[:, None] - rho**0.5 * z) / (1 - rho) ** 0.5)
    chances = (stats.norm.pdf(z) / stats.norm.pdf(z).sum())[None]
    for one in q:
        chances = np.vstack([chances * (1 - one), chances * one])
    defaulted = np.arange(len(chances))[:, None] >> np.arange(p.size) & 1
    by_name = defaulted * (pool.notional * (1 - pool.recovery) / pool.notional.sum()).to_numpy()
    return by_name.sum(axis=1), chances.sum(axis=1), by_name


def tail_of(values, chances, chance):
    """The quantile, the shortfall, and each outcome's weight in the tail."""
    order = np.argsort(-values, kind="stable")
    above = chances[order].cumsum() - chances[order]
    weights = np.empty_like(chances)
    weights[order] = np.clip(chance - above, 0, chances[order]) / chance
    return values[order][above <= chance][-1], weights @ values, weights
