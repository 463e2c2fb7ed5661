"""A price in this model as the average of a classical price over the clock S(T)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.classical import black_scholes
from pricers.core.contracts import Model, Option, Quote, require_covered
from pricers.core.edges import finite, guarded, scale_of
from pricers.core.payoff import Payoff
from simulation import exact
from simulation.batches import Floats
from simulation.checks import choice, whole
from simulation.stepping import check_walk, sample_clock_stepping
from simulation.transform import psi_inverse

Classical = Callable[[Model, Option, Floats], ArrayLike]
Prices = Callable[[Floats], Floats]

RANDOM_SAMPLERS = ("exact", "stepping")
MAX_WORK = 1e9  # samples × proposals per sample
MAX_TILT = 1e7  # λT/α, for the exact sampler
SCRAMBLES = 8
FEW_DRAWS = "too few draws carry the price's variation, so the standard error is not reliable"
_CHUNK = 1 << 16
_ROUNDING = 1e-14


def average_over_clock(
    classical: Classical,
    model: Model,
    option: Option,
    rng: np.random.Generator | None = None,
    *,
    samples: int = 4096,
    sampler: str = "exact",
    clock_steps: int = 50,
) -> Quote:
    """Turn a classical pricer into one for this model: E classical(S(T)), with its standard error.

    `classical(model, option, maturities)` returns one classical price for each entry of the array
    `maturities`. It is called a chunk at a time, and never with a barrier already touched.
    `sampler` is `exact` (independent draws), `sobol` (scrambled Sobol points, which converge much
    faster) or `stepping` (the paper's, in steps of T/`clock_steps`).
    """
    why = "an average over the clock would let the holder see the clock's future"
    require_covered(option, ("double-barrier",), "averaging over the clock", why)
    if classical is not black_scholes:
        require_covered(option, (), "the classical pricer")
    samples, clock_steps = whole("samples", samples, 2), whole("clock_steps", clock_steps, 1)
    choice("sampler", sampler, (*RANDOM_SAMPLERS, "sobol"))
    generator = np.random.default_rng(rng)

    def method(model: Model, option: Option) -> Quote:
        def prices(tau: Floats) -> Floats:
            values = np.asarray(classical(model, option, tau), dtype=float)
            if values.shape != tau.shape:
                raise ValueError(
                    f"the classical pricer must return one price per maturity: it was given "
                    f"{tau.size} and returned shape {values.shape}"
                )
            if np.isnan(values).any():
                bad = tau[np.isnan(values)][0]
                raise ValueError(
                    f"the classical pricer overflowed or returned NaN at maturity {bad:g}"
                )
            return values

        _check_work(model, option, samples, sampler, clock_steps)
        if sampler == "sobol" and model.alpha < 1:
            return _sobol(prices, model, option, samples, generator)
        if sampler == "stepping" and model.alpha < 1:
            return _stepping(prices, model, option, samples, clock_steps, generator)
        law = model.alpha, model.lam, option.maturity
        return _mean(
            lambda n: prices(exact.sample_clock(*law, n, generator)), samples, model, option
        )

    return guarded(method, model, option)


def _check_work(model: Model, option: Option, samples: int, sampler: str, steps: int) -> None:
    alpha, maturity = model.alpha, option.maturity
    tilt, work = model.lam * maturity, float(samples)
    try:
        if sampler == "stepping" and alpha < 1:
            check_walk(alpha, model.lam, maturity, maturity / steps, samples)
        elif sampler == "exact" and alpha < 1 and tilt:
            work *= exact.tries_per_draw(alpha, tilt)
            terms = exact.mixture_range(alpha, tilt)[1]
            if tilt / alpha > MAX_TILT or terms > exact.MAX_MIXTURE_TERMS:
                raise ValueError(
                    f"alpha={alpha:g} with lam*T={tilt:g} is past the exact sampler's limit"
                )
        if work > MAX_WORK:
            raise ValueError(
                f"samples={samples} needs about {work:.1e} draws, over the limit of {MAX_WORK:.0e}"
            )
    except ValueError as error:
        others = "laplace" if sampler == "sobol" else "qmc or laplace"
        raise ValueError(f"{error}; use {others}") from None


def _mean(draw: Callable[[int], Floats], samples: int, model: Model, option: Option) -> Quote:
    """The sample mean, from power sums about the first chunk's mean, so memory stays flat."""
    sums, centre, unit = np.zeros(4), 0.0, 1.0
    for start in range(0, samples, _CHUNK):
        values = draw(min(_CHUNK, samples - start))
        if start == 0:
            centre, unit = float(values.mean()), max(float(np.abs(values).max()), 1e-200)
        first = (values - centre) / unit
        second = first * first
        sums += first.sum(), second.sum(), second @ first, second @ second
    m1, m2, m3, m4 = sums / samples
    variance = max(m2 - m1 * m1, 0.0)
    value = centre + unit * m1
    error = unit * math.sqrt(variance / (samples - 1)) + _ROUNDING * abs(value)
    finite(value, error)
    fourth = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
    # The variance rests on about samples·variance²/fourth of the draws.
    sound = model.alpha == 1 if variance < 1e-28 else samples * variance**2 >= 10 * fourth
    sound = sound and _log_relative_variance(model, option) < max(1, math.log(samples / 10))
    return Quote(value, error, () if sound else (FEW_DRAWS,))


def _log_relative_variance(model: Model, option: Option) -> float:
    """How heavy a tail a negative rate gives the price. A sample may show no sign of it."""
    growth = Payoff.of(model, option).growth(model.sigma)
    once, twice = (psi_inverse(model.alpha, model.lam, k * growth) for k in (1, 2))
    return (twice - 2 * once) * option.maturity


def _stepping(
    prices: Prices, model: Model, option: Option, samples: int, steps: int, rng: np.random.Generator
) -> Quote:
    step = option.maturity / steps
    biases: list[float] = []

    def draw(count: int) -> Floats:
        tau = sample_clock_stepping(model.alpha, model.lam, option.maturity, count, rng, steps)
        values = prices(tau)
        if not biases:  # S(T) is rounded down, by half a step on average
            biases.append(abs(float(np.mean(prices(tau[:256] + step / 2) - values[:256]))))
        return values

    quote = _mean(draw, samples, model, option)
    if biases[0] <= (quote.error or 0):
        return quote
    note = (
        f"the clock's step T/{steps} biases the price by roughly {biases[0]:.1e}, more than its "
        "standard error; raise clock_steps or use the exact sampler"
    )
    return replace(quote, warnings=(*quote.warnings, note))


def _sobol(
    prices: Prices, model: Model, option: Option, samples: int, rng: np.random.Generator
) -> Quote:
    """Scrambled Sobol points, spread evenly over the clock's normal score and weighted back.

    In one dimension, 2^m Sobol points under Owen's scrambling are one independent uniform point in
    each of 2^m equal cells, so they are drawn that way, for any count. Even spacing in the score
    puts points in the far tails, where the whole value of some options lies.
    """
    from simulation.quantiles import clock_quantiles  # scipy.interpolate is slow to import

    count = max(16, math.ceil(samples / SCRAMBLES))
    payoff = Payoff.of(model, option)
    # The table's error falls like spacing⁶ and the noise like count^(−3/2), so it stays far below.
    spacing = min(0.6, max(0.05, 2.4 * count**-0.25))
    growth = max(0.0, payoff.growth(model.sigma))
    table = clock_quantiles(model.alpha, model.lam, option.maturity, spacing, growth)
    span = table.high - table.low

    def weighted(points: Floats) -> tuple[Floats, Floats]:
        score = table.low + span * points
        density = np.exp(-0.5 * score * score) * (span / math.sqrt(2 * math.pi))
        return density, prices(table.at(score.ravel())).reshape(score.shape)

    # The weights average 1, so subtracting a rough price removes their noise and adds no bias.
    weights, values = weighted((np.arange(64) + 0.5) / 64)
    rough = float(weights @ values / weights.sum())
    scale = scale_of(rough, model, option)
    total = variance = jump = 0.0
    for start in range(0, count, _CHUNK // SCRAMBLES):
        cells = np.arange(start, min(count, start + _CHUNK // SCRAMBLES))
        weights, values = weighted((cells + rng.random((SCRAMBLES, cells.size))) / count)
        terms = weights * (values - rough) / scale
        total += terms.sum() / SCRAMBLES
        variance += terms.var(axis=0, ddof=1).sum()  # between scrambles, cell by cell
        jump = (weights[0, 1:] * np.abs(np.diff(values[0]))).max(initial=jump)
    value = rough + scale * total / count
    # Where the price jumps inside one cell, every scramble may land on the same side of the jump.
    error = max(scale * math.sqrt(variance / SCRAMBLES), jump / SCRAMBLES) / count
    error += 1e-12 * scale + 1e-13 * min(abs(leg.amount) for leg in payoff.legs)  # the table's
    finite(value, error)
    return Quote(value, error)
