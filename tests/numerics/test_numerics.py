import numpy as np
import pytest
from scipy import special, stats

from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.models.laws.gamma import log_gamma_over_mean
from gridrunner.numerics.interpolation import Interpolation
from gridrunner.numerics.normal import normal_cdf_table
from gridrunner.numerics.probit_rule import Probits, add_ordinates, probit_panels
from gridrunner.numerics.quadrature import Ordinates, normal_average
from gridrunner.numerics.roots import solve_rising
from gridrunner.numerics.trapezoid import trapezoid_average


def test_the_normal_distribution_function_keeps_its_tail():
    x = np.linspace(-8.4, 9, 16_000).reshape(-1, 16)
    one = np.ones(1)
    got = normal_cdf_table(np.ones((len(x), 1)), x, 0 * one, x, one)
    np.testing.assert_allclose(got[:, 0], special.ndtr(x), rtol=1e-10)


@pytest.mark.parametrize("shape", [0.05, 1, 40, 2e5])
def test_gamma_quantiles(shape):
    z = np.linspace(-4, 4, 101)
    quantiles = shape * np.exp(log_gamma_over_mean(shape)(z))
    np.testing.assert_allclose(stats.gamma.cdf(quantiles, shape), special.ndtr(z), atol=1e-10)


def average(function, rows, tolerance=1e-8):
    def integrand(panels):
        return Ordinates.plain(function(panels.row[:, None], panels.points)[:, None, :] * 1.0)

    return normal_average(integrand, (0.0,), None, np.full(rows, tolerance), 1, 1000)[:, 0]


@pytest.mark.parametrize("count", [1, 2, 5, 125])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
def test_the_probit_rule_keeps_its_tolerance(count, tolerance):
    """With Φ(z) uniform, every number of events is equally likely. Other slopes keep the mean."""
    levels = np.append(0, np.random.default_rng(0).uniform(-9, 9, 40))[:, None]
    slopes = np.append(1, np.geomspace(0.01, 30, 40) * np.resize([1, -1], 40))[:, None]

    def integrand(panels):
        q = special.ndtr(levels[panels.row] - slopes[panels.row] * panels.points)[:, None]
        return Ordinates.plain(special.bdtrc(np.arange(count)[:, None], count, q))

    suits, batches = probit_panels(Probits(levels, slopes), count, np.full(41, tolerance), 7)
    tails = np.where(suits[:, None], np.zeros(count), np.nan)
    for panels in batches:
        add_ordinates(panels, integrand(panels), tails)
    np.testing.assert_allclose(tails[0], 1 - np.arange(1, count + 1) / (count + 1), 0, tolerance)
    means = special.ndtr(levels / np.hypot(1, slopes)).ravel()
    np.testing.assert_allclose(tails.mean(axis=1), means, 0, tolerance)


def test_quadrature_finds_a_step_wherever_it_is():
    steps = np.append(np.random.default_rng(0).uniform(-4, 4, 200), [0, 1e-7, -1e-4])
    got = average(lambda row, z: z < steps[row], steps.size)
    np.testing.assert_allclose(got, special.ndtr(steps), rtol=0, atol=1e-8)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_the_trapezoid_rule_is_right_or_declines(tolerance):
    """Ramps from gentle to steep, and kinks of every size under a gentle one."""
    random = np.random.default_rng(0)
    centre, slope = random.uniform(-3, 3, 4000), np.exp(random.uniform(-2, 4, 4000))
    kink = np.where(slope < 1, 10 ** random.uniform(-9, -1, 4000), 0)

    def function(rows, z, _):
        past = z - centre[rows, None]
        return (special.ndtr(slope[rows, None] * past) + kink[rows, None] * abs(past))[..., None]

    got = trapezoid_average(function, np.arange(4000), np.full(4000, tolerance), 1)[:, 0]
    distance = 2 * stats.norm.pdf(centre) + centre * (2 * special.ndtr(centre) - 1)
    exact = special.ndtr(-slope * centre / np.hypot(1, slope)) + kink * distance
    assert np.nanmax(abs(got - exact)) < tolerance
    assert not np.isnan(got[(slope < 1) & (kink < tolerance)]).any()


def test_quadrature_owns_up_when_it_cannot_converge():
    random = np.random.default_rng(0)
    got = average(lambda row, z: np.where(row == 0, random.random(z.shape), 0.25), 2)
    np.testing.assert_allclose(got, [np.nan, 0.25])


@pytest.mark.parametrize(
    ("function", "most_calls"),
    [(np.tanh, 200), (lambda x: np.maximum(x, 0.3), 2000), (lambda x: 1.0 * (x > 1), 2000)],
    ids=["smooth", "kink", "jump"],
)
def test_interpolation_is_accurate_and_saves_work(function, most_calls):
    x, asked = np.linspace(-3, 3, 10_000), []

    def counted(_, points):
        asked.append(points.size)
        return function(points)[:, None]

    got = Interpolation(np.zeros(x.size, int), x, 1e-8, 1).of(counted)
    np.testing.assert_allclose(got[:, 0], function(x), rtol=0, atol=1e-8)
    assert sum(asked) <= most_calls


@pytest.mark.parametrize(
    ("sizes", "unit"),
    [([0.6, 0.8, 0], 0.2), ([0.63, 0.6, 0.75], 0.03), ([1, 2**0.5], None), ([1e-9, 1], None)],
)
def test_common_unit(sizes, unit):
    assert common_unit(np.array(sizes)) == pytest.approx(unit)


def test_a_root_at_the_edge_of_a_plateau():
    edges = np.linspace(0.05, 0.95, 19)

    def rising(x, which):
        return np.maximum(x - edges[which], 0) - 1e-12

    roots = solve_rising(rising, 0 * edges, 0 * edges + 1, 0 * edges + 0.5, 1e-8)
    np.testing.assert_allclose(roots, edges, atol=1e-7)
