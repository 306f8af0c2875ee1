"""Exposure with random intensities, against closed forms, Riccati equations and simulation."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import gridrunner
from gridrunner.models.intensity import Intensity, simulate

TERMS = {"hazard": 0.03, "seller_hazard": 0.05, "correlation": 0.5, "maturity": 2, "paths": 5000}
JUMPS = {"jump_rate": 0.1, "jump_size": 0.4}
PROFILES = ["expected_exposure", "pfe", "expected_exposure_given_default", "pfe_given_default"]


def price(**changes):
    return gridrunner.price(product="counterparty_exposure", **TERMS | changes)


def assert_within_noise(ds, name, expected, error=0):
    assert (abs(ds[name] - expected) <= 4 * np.hypot(ds[f"{name}_stderr"], error)).all(), name


def cir_bond(t, start, level, k, sigma):
    """Cox, Ingersoll and Ross (1985), equation 23."""
    gamma = np.sqrt(k**2 + 2 * sigma**2)
    below = (gamma + k) * np.expm1(gamma * t) + 2 * gamma
    a = (2 * gamma * np.exp((k + gamma) * t / 2) / below) ** (2 * k * level / sigma**2)
    return a * np.exp(-2 * np.expm1(gamma * t) / below * start)


def riccati(names, years, loadings, survives=1):
    """log E exp(−∫Σλ − Σ loading × λ) = a − Σ b λ(0), for independent Brownian motions."""
    _, level, k, sigma, rate, size = np.transpose(names)

    def slopes(_, y):
        b = y[1:]
        jumps = rate[0] * (1 / (1 + size @ b) - 1)
        return [jumps - (k * level) @ b, *(survives - k * b - (sigma * b) ** 2 / 2)]

    end = integrate.solve_ivp(slopes, (0, years), [0, *loadings], rtol=1e-11, atol=1e-13).y[:, -1]
    return end[0], end[1:]


@pytest.mark.parametrize(("k", "sigma"), [(0.5, 0.1), (0, 0.3), (0.1, 1.5), (8, 0.2)])
def test_survival_is_the_cir_bond_price(k, sigma):
    ds = price(
        long_run_hazard=0.07,
        mean_reversion=k,
        volatility=sigma,
        seller_mean_reversion=1,
        maturity=30,
        measures=["survival", "seller_survival"],
    )
    np.testing.assert_allclose(ds.survival, cir_bond(ds.time, 0.03, 0.07, k, sigma), rtol=1e-10)
    np.testing.assert_allclose(
        ds.seller_survival, cir_bond(ds.time, 0.05, 0.05, 1, sigma), rtol=1e-10
    )


@pytest.mark.parametrize(
    "name",
    [
        Intensity(0.03, 0.07, 0.5, 0.1, 0.2, 0.3),
        Intensity(0.03, 0, 0, 0, 1, 0.05),
        Intensity(0, 0.02, 0.6, 0.4, 0.01, 5),
        Intensity(0.03, 0.03, 0.3, 0.2 * 2**0.5, 0.5, 0.1),  # The usual formula is 0/0 here.
    ],
)
def test_survival_with_jumps_solves_its_equations_and_is_what_paths_average(name):
    a, (b,) = riccati([name], 3, [0])
    survival = name.survival(np.array(3.0), name.today)
    assert survival == pytest.approx(np.exp(a - b * name.today), rel=1e-8)
    *_, end = simulate((name, name), 0.7, np.linspace(0, 3, 73), 20_000, 0)
    assert (end.intensity >= 0).all()
    for outcomes in end.weight * end.survival:
        assert abs(outcomes.mean() - survival) < 4 * stats.sem(outcomes)


def test_constant_intensities_give_the_textbook_cds():
    ds = price(volatility=0, coupon_bp=100, seller_recovery=0.1, paths=400)
    value = (0.6 * 0.03 - 0.01) * -np.expm1(-0.06 * (2 - ds.time)) / 0.06
    assert ds.par_spread_bp == pytest.approx(180)
    for name in PROFILES:
        alive = 1 if "pfe" in name else np.exp(-0.03 * ds.time)
        np.testing.assert_allclose(ds[name], alive * value, atol=1e-12)
    at_default = integrate.quad(
        lambda t: 0.05 * np.exp(-0.11 * t) * 0.008 * -np.expm1(-0.06 * (2 - t)) / 0.06, 0, 2
    )[0]
    assert ds.cva == pytest.approx(0.9 * at_default, rel=1e-4)


def test_pfe_is_the_value_at_a_chi_square_quantile():
    ds = price(volatility=0.2, rate=0, coupon_bp=0, confidence=0.9, paths=20_000).sel(time=1)
    scale = 0.04 * -np.expm1(-0.5) / 2
    law = stats.ncx2(4 * 0.5 * 0.03 / 0.04, 0.03 * np.exp(-0.5) / scale, scale=scale)
    # A name that has defaulted leaves no exposure, and from that quantile few do.
    low, high = 0.6 * (1 - cir_bond(1, law.ppf([1 - 0.1 / 0.9, 0.9]), 0.03, 0.5, 0.2))
    assert low - 3 * ds.pfe_stderr < ds.pfe < high + 3 * ds.pfe_stderr


def test_common_jumps_against_the_affine_transform():
    """With no premium and no discounting, the exposure is linear in survival."""
    ds = price(**JUMPS, seller_jump_size=0.7, correlation=0, coupon_bp=0, rate=0, paths=20_000)
    pair = Intensity(0.03, 0.03, 0.5, 0.1, 0.1, 0.4), Intensity(0.05, 0.05, 0.5, 0.1, 0.1, 0.7)

    def survive(name_to, seller_to):
        first = min(name_to, seller_to)
        alone = np.array([name_to > first, seller_to > first], float)
        later, loadings = riccati(pair, abs(name_to - seller_to), [0, 0], alone)
        a, b = riccati(pair, first, loadings)
        return np.exp(later + a - b @ [0.03, 0.05])

    def seller_density(name_to, t):
        """From just before t, so that a name which is alive then has no kink."""
        return (survive(name_to, t - 2e-4) - survive(name_to, t)) / 2e-4

    def at_default(t):
        return 0.6 * (seller_density(t, t) - seller_density(2, t))

    assert_within_noise(ds.sel(time=1), "expected_exposure", 0.6 * (survive(1, 0) - survive(2, 0)))
    given_default = at_default(1) / seller_density(0, 1)
    assert_within_noise(ds.sel(time=1), "expected_exposure_given_default", given_default)
    assert_within_noise(
        ds, "cva", 0.6 * integrate.fixed_quad(np.vectorize(at_default), 0, 2, n=4)[0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("rho", [-0.6, 0.8])
def test_correlation_against_euler_steps_with_drawn_defaults(rho):
    terms = {"hazard": 0.3, "seller_hazard": 0.5, "volatility": 0.5, "maturity": 1, "rate": 0}
    ds = price(**terms, correlation=rho, coupon_bp=0, paths=20_000)
    random, level, step = np.random.default_rng(0), np.array([[0.3], [0.5]]), 1 / 100
    x, left = np.tile(level, 60_000), random.standard_exponential((2, 60_000))
    default = np.full(x.shape, np.inf)
    for t in np.arange(100) * step:
        z = np.linalg.cholesky([[1, rho], [rho, 1]]) @ random.standard_normal(x.shape)
        now = np.maximum(x, 1e-12)
        default = np.where((left > 0) & (left <= now * step), t + left / now, default)
        left -= now * step
        x += 0.5 * (level - now) * step + 0.5 * np.sqrt(now * step) * z
    # The buyer loses just when the name defaults after the seller, and by maturity.
    lost = 0.6 * 0.6 * ((default[1] < default[0]) & (default[0] <= 1))
    assert_within_noise(ds, "cva", lost.mean(), stats.sem(lost))


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_seeds():
    ds = price(**JUMPS, maturity=1, paths=1000, seed=list(range(30))).sel(time=0.5)
    for name in [*PROFILES, "cva"]:
        assert 0.6 < ds[name].std() / ds[f"{name}_stderr"].mean() < 1.5, name


def test_a_cell_is_the_same_alone_and_has_no_exposure_after_maturity():
    both, alone = price(maturity=[0.6, 1.5], paths=400), price(maturity=0.6, paths=400)
    short = both.sel(maturity=0.6)
    xr.testing.assert_equal(short.sel(time=alone.time), alone)
    assert (short[PROFILES].sel(time=slice(0.6, None)).to_array() == 0).all()
    assert (both[PROFILES].sel(time=0).to_array() == 0).all()
    assert (short[PROFILES].sel(time=0.5).to_array() > 0).all()


def test_a_seller_or_a_name_that_cannot_default():
    ds = price(hazard=[0, 0.03], seller_hazard=[0, 1e-9], volatility=0, coupon_bp=0, paths=400)
    assert (ds.status == 1).all()
    assert (ds.expected_exposure.sel(hazard=0) == 0).all()
    assert (ds.cva.sel(seller_hazard=0) == 0).all()
    assert ds.pfe_given_default.sel(seller_hazard=0).isnull().all()
    safe = ds.sel(seller_hazard=1e-9)
    np.testing.assert_allclose(safe.expected_exposure_given_default, safe.expected_exposure)


def test_a_figure_that_rests_on_a_few_paths_is_missing():
    ds = price(seller_hazard=1e-7, volatility=0.5, paths=400, maturity=1).sel(time=0.5)
    assert np.isnan(ds.expected_exposure_given_default)
    assert ds.expected_exposure > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seller_hazard": None}, "seller_hazard is missing"),
        ({"hazard": 120}, r"spread / \(1 − recovery\)"),
        ({"jump_rate": 0.1}, "a rate but no size"),
        ({"jump_size": [0, 0.1]}, "a size but no rate"),
        ({"confidence": [0.9, 0.999]}, "Raise paths to 10,000"),
        ({"correlation": 50}, "write 0.5"),
        ({"paths": 1e9}, "up to 2,000,000"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        price(**change)
