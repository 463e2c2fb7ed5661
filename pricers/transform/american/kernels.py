"""The Green's function at a calendar lag ℓ, which weighs what exercise earns at that lag.

Its transform in ℓ is the resolvent's, at ψ(s). Every value here is multiplied by ℓ, ready for an
integral over ln ℓ.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pricers.core.resolvent import decay_rates
from pricers.core.unit_put import UnitPut
from simulation.batches import Floats
from simulation.transform import Complexes, psi

Contour = tuple[Complexes, Complexes]  # nodes s and weights w, with f(1) ≈ Im Σ w·F(s)
_LEAST_LOG_TIME = -300.0


class Green(NamedTuple):
    """At a log return z: the discounted density, its slope, and each leg's mass below z."""

    density: Floats
    slope: Floats
    cash: Floats
    shares: Floats


Kernel = Callable[[Floats], Green]


class Resolvent:
    """p = ψ(s/ℓ) and its decay rates, for each lag and each node s of a contour."""

    def __init__(self, put: UnitPut, log_lags: Floats, nodes: Complexes) -> None:
        self.p = _exponents(put, log_lags[..., None], nodes)
        self.q, self.u, self.v = decay_rates(put.drift, put.sigma**2, self.p + put.rate)

    def kernel(self, weights: Complexes, above: Any) -> Kernel:
        """The kernel for z ≥ 0 where `above` is true, and for z ≤ 0 elsewhere."""
        above, weights = np.asarray(above), weights / self.q
        decay = self.u if above.all() else np.where(above[..., None], self.u, -self.v)
        rows = [weights, -weights * decay, -weights / decay, weights / (1 - decay)]
        stacked = np.stack(np.broadcast_arrays(*rows), axis=-2)
        # The mass below a z > 0 is the whole mass, less the tail above z.
        all_cash = above * (weights / self.v - rows[2]).imag.sum(axis=-1)
        all_shares = above * (weights / (self.v + 1) - rows[3]).imag.sum(axis=-1)

        def at(z: Floats) -> Green:
            sums = (stacked @ np.exp(decay * -z[..., None])[..., None]).imag
            density, slope, cash, shares = (sums[..., row, 0] for row in range(4))
            return Green(density, slope, all_cash + cash, all_shares + np.exp(z) * shares)

        return at


def classical_kernel(put: UnitPut, log_lags: Floats) -> Kernel:
    """The kernel at α = 1, in closed form."""
    lags = np.exp(log_lags)
    spread, mean = put.sigma * np.sqrt(lags), put.drift * lags
    cash = lags * np.exp(-put.rate * lags)
    peak, log_shares = cash / (spread * math.sqrt(2 * math.pi)), log_lags - put.dividend * lags
    shares = np.exp(np.minimum(log_shares, 600))  # where this bites, the tail beside it is 0

    def at(z: Floats) -> Green:
        score = (z - mean) / spread
        density = peak * np.exp(-0.5 * score * score)
        slope = -density * score / spread
        return Green(density, slope, cash * ndtr(score), shares * ndtr(score - spread))

    return at


def _exponents(put: UnitPut, log_times: Floats, nodes: Complexes) -> Complexes:
    """ψ(s/t), for times that may underflow when α is small."""
    if put.lam < 1e-100:
        return np.exp(-put.alpha * log_times) * nodes**put.alpha
    held = np.maximum(log_times, _LEAST_LOG_TIME)
    p: Complexes = psi(put.alpha, put.lam, np.exp(-held) * nodes)
    if log_times.min() < _LEAST_LOG_TIME:
        p += (p + put.lam**put.alpha) * np.expm1(put.alpha * (held - log_times))
    return p
