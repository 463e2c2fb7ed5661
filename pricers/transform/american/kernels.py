"""The Green's function at a calendar lag ℓ, which weighs what exercise earns at that lag.

Its transform in ℓ is the resolvent's, at ψ(s). Every value here is multiplied by ℓ, ready for an
integral over ln ℓ.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from pricers.core.resolvent import decay_rates
from pricers.core.unit_put import UnitPut
from simulation.batches import Floats
from simulation.transform import Complexes, psi, talbot

Contour = tuple[Complexes, Complexes]  # nodes s and weights w, with f(1) ≈ Im Σ w·F(s)
talbot_contour = cache(talbot)
_LEAST_LOG_TIME = -300.0


class Green(NamedTuple):
    """At a log return z: the discounted density, its slope, and each leg's mass below z.

    No caller needs all four, so each is computed when it is called.
    """

    density: Callable[[], Floats]
    slope: Callable[[], Floats]
    cash: Callable[[], Floats]
    shares: Callable[[], Floats]


Kernel = Callable[[Floats], Green]


class Resolvent:
    """p = ψ(s/ℓ) and its decay rates, for each lag and each node s of a contour."""

    def __init__(self, put: UnitPut, log_lags: Floats, nodes: Complexes) -> None:
        self.p = _exponents(put, log_lags[..., None], nodes)
        self.q, self.u, self.v = decay_rates(put.drift, put.sigma**2, self.p + put.rate)

    def kernel(self, weights: Complexes, above: NDArray[np.bool_]) -> Kernel:
        """The kernel for z ≥ 0 where `above` is true, and for z ≤ 0 elsewhere."""
        q, u, v, any_above = self.q, self.u, self.v, above.any()
        decay = u if above.all() else np.where(above[..., None], u, -v) if any_above else -v

        def inverse(transform: Complexes) -> Floats:
            return (transform @ weights).imag

        def whole(power: int) -> Floats | float:
            """The mass below a z > 0 is the leg's whole mass, less the tail above z."""
            return above * inverse((u + v) / (q * (u - power) * (v + power))) if any_above else 0

        def at(z: Floats) -> Green:
            wave = np.exp(decay * -z[..., None]) / q
            return Green(
                density=lambda: inverse(wave),
                slope=lambda: -inverse(wave * decay),
                cash=lambda: whole(0) - inverse(wave / decay),
                shares=lambda: whole(1) - np.exp(z) * inverse(wave / (decay - 1)),
            )

        return at


def classical_kernel(put: UnitPut, log_lags: Floats) -> Kernel:
    """The kernel at α = 1, in closed form."""
    lags = np.exp(log_lags)
    spread, mean = put.sigma * np.sqrt(lags), put.drift * lags
    cash = lags * np.exp(-put.rate * lags)
    peak = cash / (spread * math.sqrt(2 * math.pi))
    # Where the limit bites, the tail that it multiplies is 0.
    shares = lags * np.exp(np.minimum(-put.dividend * lags, 600))

    def at(z: Floats) -> Green:
        score = (z - mean) / spread
        density = np.exp(-0.5 * score * score) * peak
        return Green(
            density=lambda: density,
            slope=lambda: -density * score / spread,
            cash=lambda: cash * ndtr(score),
            shares=lambda: shares * ndtr(score - spread),
        )

    return at


def _exponents(put: UnitPut, log_times: Floats, nodes: Complexes) -> Complexes:
    """ψ(s/t), for times that may underflow when α is small."""
    if put.lam < 1e-100:
        return np.exp(-put.alpha * log_times) * (nodes if put.alpha == 1 else nodes**put.alpha)
    held = np.maximum(log_times, _LEAST_LOG_TIME)
    p: Complexes = psi(put.alpha, put.lam, np.exp(-held) * nodes)
    if log_times.min() < _LEAST_LOG_TIME:
        p += (p + put.lam**put.alpha) * np.expm1(put.alpha * (held - log_times))
    return p
