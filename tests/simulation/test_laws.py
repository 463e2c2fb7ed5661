import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from known import half_density
from scipy import integrate, stats
from scipy.special import ndtr

import simulation.tempered
from simulation import (
    asset_paths,
    clock_paths,
    sample_clock,
    sample_clock_stepping,
    sample_stable,
    sample_tempered,
    subordinator_paths,
)
from simulation.quantiles import clock_quantiles
from simulation.transform import clock_transform, psi, psi_inverse


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) <= 4.5 * draws.std() / math.sqrt(draws.size)


def invert(transform, alpha, lam, t):
    """mpmath's inverse of transform(s, ψ(s)) at t."""
    with mpmath.workdps(30):
        lam = mpmath.mpf(lam)
        return float(
            mpmath.invertlaplace(lambda s: transform(s, (s + lam) ** alpha - lam**alpha), t)
        )


def clock_mean(alpha, lam, t):
    return invert(lambda s, p: 1 / (s * p), alpha, lam, t)


def half_cdf(lam, t):
    u = np.linspace(0, 2 * math.sqrt(lam) * t + 14 * math.sqrt(t), 40_001)
    cdf = integrate.cumulative_simpson(half_density(u, lam, t), x=u, initial=0)
    return lambda x: np.interp(x, u, cdf)


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("s", [0.2, 3])
def test_stable_laplace_transform(alpha, s, rng):
    draws = np.minimum(sample_stable(alpha, 200_000, rng), 1e300)
    assert_mean(np.exp(-s * draws), math.exp(-(s**alpha)))


def test_stable_at_one_half_is_levy(rng):
    assert stats.kstest(sample_stable(0.5, 50_000, rng), stats.levy(scale=0.5).cdf).pvalue > 1e-3


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.9, 0.999])
@pytest.mark.parametrize("tilt", [0.3, 1.49, 1.51, 20, 1e8])
def test_tempered_increment_mean_and_transform(alpha, tilt, rng):
    lam = 2.0
    step = tilt / lam**alpha
    draws = sample_tempered(alpha, lam, step, 100_000, rng)
    mean, variance = alpha * tilt / lam, alpha * (1 - alpha) * tilt / lam**2
    assert abs(draws.mean() - mean) < 4.5 * math.sqrt(variance / draws.size)
    s = 1 / max(math.sqrt(variance), mean / 300)
    exponent = s * mean - tilt * math.expm1(alpha * math.log1p(s / lam))
    assert_mean(np.exp(-s * (draws - mean)), math.exp(exponent))


@pytest.mark.parametrize("step", [0.5, 2, 300])
def test_tempered_increment_at_one_half_is_inverse_gaussian(step, rng):
    law = stats.invgauss(mu=1 / (step * math.sqrt(3)), scale=step**2 / 2)
    assert stats.kstest(sample_tempered(0.5, 3, step, 50_000, rng), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("alpha", [0.001, 0.5, 0.9999])
@pytest.mark.parametrize("tilt", [1.6, 1e3, 1e12])
def test_tempered_increment_needs_few_proposals_at_any_tilt(alpha, tilt, rng):
    accepted = simulation.tempered._strongly_tilted(alpha, tilt, rng)
    with np.errstate(over="ignore"):
        assert accepted(10_000).size > 2000


@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("lam", [0, 1e-200, 0.4, 25])
def test_exact_clock_mean_and_transform(alpha, lam, rng):
    draws = sample_clock(alpha, lam, 1.5, 60_000, rng)
    mean = clock_mean(alpha, lam, 1.5)
    assert_mean(draws, mean)
    expected = invert(lambda s, p: p / (s * (p + 2 / mean)), alpha, lam, 1.5)
    assert_mean(np.exp(-2 / mean * draws), expected)


@pytest.mark.parametrize("lam", [0, 1, 40, 1e4])
def test_exact_clock_has_the_one_half_density(lam, rng):
    assert stats.kstest(sample_clock(0.5, lam, 0.7, 100_000, rng), half_cdf(lam, 0.7)).pvalue > 1e-3


@pytest.mark.parametrize("beta", [1e-8, 1e8])
def test_exact_clock_is_invariant_under_a_change_of_time_unit(beta):
    plain = sample_clock(0.7, 2, 1, 1000, np.random.default_rng(1))
    scaled = sample_clock(0.7, 2 / beta, beta, 1000, np.random.default_rng(1))
    np.testing.assert_allclose(scaled / beta**0.7, plain, rtol=1e-12)


@pytest.mark.parametrize("lam", [0, 2, 400])
def test_stepping_rounds_the_clock_down_to_its_step(lam, rng):
    draws = sample_clock_stepping(0.5, lam, 1, 30_000, rng, steps=5)
    np.testing.assert_allclose(draws * 5, np.round(draws * 5), atol=1e-9)
    levels = np.arange(1, 300) / 5
    assert_mean(draws, (1 - half_cdf(lam, 1)(levels)).sum() / 5)


@pytest.mark.parametrize("lam", [0, 1, 1e4])
def test_quantiles_invert_the_one_half_distribution(lam):
    score = np.linspace(-4, 4, 33)
    tau = clock_quantiles(0.5, lam, 0.7).at(score)
    start = max(0, 1.4 * math.sqrt(lam) - 12)
    cdf = [integrate.quad(half_density, start, x, (lam, 0.7), epsabs=1e-13)[0] for x in tau]
    np.testing.assert_allclose(cdf, ndtr(score), atol=2e-8)


@pytest.mark.parametrize("alpha", [1e-11, 0.01, 0.7, 0.999, 1 - 1e-7])
@pytest.mark.parametrize("lam", [0, 1e-8, 30, 1e8])
def test_quantiles_reproduce_the_clock_transform(alpha, lam):
    table = clock_quantiles(alpha, lam, 2.0)
    score = np.linspace(table.low, table.high, 4001)
    rate = psi(alpha, lam, 0.5)
    average = np.average(np.exp(-rate * table.at(score)), weights=np.exp(-(score**2) / 2))
    assert average == pytest.approx(clock_transform(alpha, lam, rate, np.array([2.0]))[0], abs=2e-9)


@pytest.mark.parametrize(("alpha", "lam"), [(1e-11, 1e-10), (0.01, 1e-200), (0.9, 1e9), (0.5, 0)])
def test_psi_keeps_its_digits(alpha, lam):
    with mpmath.workdps(60):
        exact = complex((mpmath.mpc(2, 3) + lam) ** alpha - mpmath.mpf(lam) ** alpha)
    assert abs(psi(alpha, lam, np.array([2 + 3j]))[0] / exact - 1) < 1e-14
    assert psi_inverse(alpha, lam, psi(alpha, lam, 5.0)) == pytest.approx(5, rel=1e-11)


def test_subordinator_paths_rise_with_the_right_mean(rng):
    paths = subordinator_paths(0.6, 2, [0, 0.5, 3], 20_000, rng)
    assert (paths[:, 0] == 0).all()
    assert (np.diff(paths) > 0).all()
    assert_mean(paths[:, 2], 3 * 0.6 * 2**-0.4)


def test_asset_stands_still_with_its_clock_and_is_a_martingale(rng):
    clock = clock_paths(0.7, 1, np.linspace(0, 1, 51), 4000, rng, resolution=1000)
    asset = asset_paths(2, -0.045, 0.3, clock, rng)
    still = np.diff(clock) == 0
    assert 0.05 < still.mean() < 0.95
    assert (np.diff(asset)[still] == 0).all()
    assert (asset[:, 0] == 2).all()
    assert_mean(clock[:, 25], clock_mean(0.7, 1, 0.5))
    assert_mean(asset[:, -1], 2)


def test_classical_clock_is_calendar_time(rng):
    for draws in sample_clock(1, 3, 2, 4, rng), sample_clock_stepping(1, 3, 2, 4, rng):
        assert draws.tolist() == [2] * 4
    assert sample_stable(1, (2, 1), rng).tolist() == [[1], [1]]


def test_memory_beyond_the_result_stays_flat(rng):
    tracemalloc.start()
    draws = sample_clock(0.7, 1, 1, 1_000_000, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - draws.nbytes < 3e6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda rng: sample_stable(1.2, 3, rng), "alpha"),
        (lambda rng: sample_stable(0.5, -1, rng), "size"),
        (lambda rng: sample_clock(0.5, -1, 1, 3, rng), "lam"),
        (lambda rng: sample_clock(0.5, 1, math.nan, 3, rng), "t must"),
        (lambda rng: sample_clock(1e-11, 1, 1, 3, rng), "limit"),
        (lambda rng: sample_clock_stepping(0.1, 1, 1e-12, 1000, rng), "limit"),
        (lambda rng: clock_paths(0.5, 1, [1, 0.5], 3, rng), "rising"),
    ],
)
def test_bad_arguments_are_named(call, cause, rng):
    with pytest.raises(ValueError, match=cause):
        call(rng)
