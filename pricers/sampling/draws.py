"""Averages over independent draws of the clock, with their standard errors."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.core.contracts import Model, Option, Quote
from pricers.core.edges import finite
from pricers.core.payoff import Payoff
from simulation.batches import Floats
from simulation.stepping import sample_clock_stepping
from simulation.transform import psi_inverse

Prices = Callable[[Floats], Floats]

FEW_DRAWS = "too few draws carry the price's variation, so the standard error is not reliable"
CHUNK = 1 << 16
_ROUNDING = 1e-14


def sample_mean(draw: Callable[[int], Floats], samples: int, model: Model, option: Option) -> Quote:
    """The sample mean, from power sums about the first chunk's mean, so memory stays flat."""
    sums, centre, unit = np.zeros(4), 0.0, 1.0
    for start in range(0, samples, CHUNK):
        values = draw(min(CHUNK, samples - start))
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


def stepping_mean(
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

    quote = sample_mean(draw, samples, model, option)
    if biases[0] <= (quote.error or 0):
        return quote
    note = (
        f"the clock's step T/{steps} biases the price by roughly {biases[0]:.1e}, more than its "
        "standard error; raise clock_steps or use the exact sampler"
    )
    return replace(quote, warnings=(*quote.warnings, note))
