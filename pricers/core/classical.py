"""Classical Black-Scholes prices in closed form, for many maturities at once."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from pricers.core.contracts import Model, Option, require_covered
from pricers.core.payoff import Leg, Payoff, breached, knocks_in, without_barrier
from simulation.batches import Floats


def black_scholes(model: Model, option: Option, maturities: ArrayLike) -> Floats:
    """The option's classical price at each of `maturities`, which replace its own maturity.

    α and λ play no part. σ = 0 and a maturity of 0 give the limits.
    """
    require_covered(option, ("double-barrier",), "black_scholes", "they have no closed form")
    tau = np.asarray(maturities, dtype=float)
    if not np.all(tau >= 0):
        raise ValueError("maturities must be numbers >= 0")
    if breached(model, option):
        if not knocks_in(option):
            return np.zeros_like(tau)
        option = without_barrier(option)
    with np.errstate(all="ignore"):
        return np.maximum(sum(terms(model, option, tau), np.zeros_like(tau)), 0)


def terms(model: Model, option: Option, tau: Floats) -> list[Floats]:
    """The signed terms of the closed form, whose sizes bound its rounding error."""
    spread = np.maximum(model.sigma * np.sqrt(tau), 1e-100)

    def ends_in(leg: Leg, low: float, high: float) -> Floats:
        mean = leg.drift * tau
        if leg.rate >= 0 and math.isinf(high - low):
            score = (mean - low if high == math.inf else high - mean) / spread
            value: Floats = np.exp(-leg.rate * tau) * ndtr(score)
            return value
        return np.exp(_log_mass((low - mean) / spread, (high - mean) / spread) - leg.rate * tau)

    def touches(leg: Leg, low: float, high: float, barrier: float) -> Floats:
        mean = leg.drift * tau
        image = mean + 2 * barrier
        log_mass = _log_mass((low - image) / spread, (high - image) / spread)
        log_chance: Floats = np.minimum(2 * barrier * mean / spread**2 + log_mass, 0)
        return np.exp(log_chance - leg.rate * tau)

    payoff = Payoff.of(model, option)
    if payoff.upper_barrier is None:
        return payoff.terms(ends_in, touches)
    lower, upper = payoff.corridor
    escaped = spread**2 > 9 * (upper - lower) ** 2  # all but e^(−44) of the paths
    limit = terms(model, without_barrier(option), tau) if payoff.knock_in else []
    images = payoff.terms(ends_in, touches, 28)
    return [np.where(escaped, 0, t) for t in images] + [np.where(escaped, t, 0) for t in limit]


def _log_mass(low: Floats, high: Floats) -> Floats:
    """ln(Φ(high) − Φ(low)), taken in the tail where the difference keeps its digits."""
    flip = low + high > 0
    upper, lower = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    log_mass: Floats = upper + np.log(-np.expm1(np.fmin(lower - upper, 0)))
    return log_mass
