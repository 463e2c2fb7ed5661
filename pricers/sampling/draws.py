"""Averages over independent draws of the clock, with their standard errors."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pricers.core.contracts import Model, Option, Quote
from pricers.core.curve import SPOT_DERIVATIVES
from pricers.core.edges import finite
from pricers.core.payoff import Payoff
from simulation import exact
from simulation.batches import Floats
from simulation.stepping import sample_clock_stepping
from simulation.transform import psi_inverse, typical_clock

Rows = Callable[[Floats], Iterable[Floats]]
"""Classical values at an array of maturities: one row for each of several models in turn."""

FEW_DRAWS = "too few draws carry the price's variation, so the standard error is not reliable"
CHUNK = 1 << 16
PILOT = 256  # the draws on which a bias is measured
_ROUNDING = 1e-14


class Averages(NamedTuple):
    """A quote for each row. No draw fell below `shortest`, where the clock lies with `chance`."""

    quotes: list[Quote]
    shortest: float
    chance: float


def natural_size(model: Model, option: Option, quantity: str) -> float:
    """The order of magnitude of a quantity, whatever the units of money and of time."""
    money = 1.0 if option.kind.startswith("digital") else model.spot
    if quantity in SPOT_DERIVATIVES:
        return money * math.pow(model.spot, -SPOT_DERIVATIVES.index(quantity))
    clock = typical_clock(model.alpha, model.lam, option.maturity)
    return money * {"vega": math.sqrt(clock), "theta": 1 / option.maturity, "rho": clock}[quantity]


def random_averages(
    rows: Rows,
    models: Sequence[Model],
    option: Option,
    quantity: str,
    samples: int,
    steps: int | None,
    rng: np.random.Generator,
) -> Averages:
    """Draw the clock exactly, or else in `steps` steps. A chunk at a time keeps memory flat."""
    law = models[0].alpha, models[0].lam, option.maturity
    sums = [_PowerSums() for _ in models]
    biases, shortest, ties = [0.0] * len(models), math.inf, 0
    for start in range(0, samples, CHUNK):
        count = min(CHUNK, samples - start)
        if steps is None:
            tau = exact.sample_clock(*law, count, rng)
        else:
            tau = sample_clock_stepping(*law, count, rng, steps)
            if quantity != "price":  # a Greek can be infinite at 0, where the first step rounds to
                tau = np.maximum(tau, option.maturity / steps / 4)
        for total, values in zip(sums, rows(tau), strict=True):
            total.add(values)
        if steps is not None and start == 0:  # S(T) is rounded down, by half a step on average
            later = zip(sums, rows(tau[:PILOT] + option.maturity / steps / 2), strict=True)
            biases = [abs(float(np.mean(values - total.pilot))) for total, values in later]
        if tau.min() < shortest:
            shortest, ties = float(tau.min()), 0
        ties += int((tau == shortest).sum())
    light = _log_relative_variance(models[0], option) < max(1, math.log(samples / 10))
    quotes = [
        _with_step_bias(total.quote(models[0].alpha, light), bias, steps, quantity)
        for total, bias in zip(sums, biases, strict=True)
    ]
    return Averages(quotes, shortest, (ties + 2) / samples)  # the rule of three


@dataclass
class _PowerSums:
    """The first four powers of the values, summed about the first chunk's mean."""

    count: int = 0
    centre: float = 0.0
    unit: float = 1.0
    sums: Floats = field(default_factory=lambda: np.zeros(4))
    pilot: Floats = field(init=False)

    def add(self, values: Floats) -> None:
        if not self.count:
            self.centre, self.unit = float(values.mean()), max(float(np.abs(values).max()), 1e-200)
            self.pilot = values[:PILOT].copy()
        first = (values - self.centre) / self.unit
        second = first * first
        self.sums += first.sum(), second.sum(), second @ first, second @ second
        self.count += values.size

    def quote(self, alpha: float, light_tail: bool) -> Quote:
        m1, m2, m3, m4 = self.sums / self.count
        variance = max(m2 - m1 * m1, 0.0)
        value = self.centre + self.unit * m1
        error = self.unit * math.sqrt(variance / (self.count - 1)) + _ROUNDING * abs(value)
        finite(value, error)
        fourth = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
        # The variance rests on about count·variance²/fourth of the draws.
        sound = alpha == 1 if variance < 1e-28 else self.count * variance**2 >= 10 * fourth
        return Quote(value, error, () if sound and light_tail else (FEW_DRAWS,))


def _log_relative_variance(model: Model, option: Option) -> float:
    """How heavy a tail a negative rate gives the price. A sample may show no sign of it."""
    growth = Payoff.of(model, option).growth(model.sigma)
    once, twice = (psi_inverse(model.alpha, model.lam, k * growth) for k in (1, 2))
    return (twice - 2 * once) * option.maturity


def _with_step_bias(quote: Quote, bias: float, steps: int | None, quantity: str) -> Quote:
    if bias <= (quote.error or 0):
        return quote
    note = (
        f"the clock's step T/{steps} biases the {quantity} by roughly {bias:.1e}, more than its "
        "standard error; raise clock_steps or use the exact sampler"
    )
    return replace(quote, warnings=(*quote.warnings, note))
