"""A classical double knock-out as a sum of the corridor's modes, for long maturities.

With w = σ²τ, a = drift/σ² and ω = kπ/width, mode k of the density of y, started at x, is
2/width · e^(a(y − x) − (a² + ω²)w/2) · sin ω(x − lower) · sin ω(y − lower).
"""

import math
from typing import Any

import numpy as np

from pricers.core.contracts import Model
from pricers.core.payoff import Payoff
from simulation.batches import Floats

_MODES = 6


def modes(model: Model, payoff: Payoff, tau: Floats, x: Any, quantity: str) -> list[Floats]:
    """The terms of the price or a Greek. Delta comes times Z, and gamma times Z²."""
    (lower, upper), (low, high) = payoff.corridor, payoff.split()[0]
    variance, terms = model.sigma**2 * tau, []
    for k in range(1, _MODES + 1) if low < high else ():
        omega = k * math.pi / (upper - lower)
        start = np.exp(1j * omega * (x - lower)) * 2 / (upper - lower)
        for leg in payoff.legs:
            a = leg.drift / model.sigma**2
            root, slope = a + 1j * omega, leg.shares - a + 1j * omega
            decay = (a * a + omega * omega) / 2
            along = {"delta": slope, "gamma": slope * (slope - 1)}.get(quantity, 1)
            for sign, edge in ((-1, low), (1, high)):
                exponent = leg.shares * x + a * (edge - x) - decay * variance - leg.rate * tau
                size = sign * leg.amount * np.exp(exponent) * (start * along).imag
                integral = np.exp(1j * omega * (edge - lower)) / root
                if quantity in ("vega", "theta", "rho"):
                    d_discount, d_mean, d_variance = leg.changes(model.sigma, tau, quantity)
                    d_a = (d_mean - a * d_variance) / variance
                    through_a = edge - x - a * variance - 1 / root
                    integral = integral * (d_a * through_a - decay * d_variance - d_discount)
                terms.append(size * integral.imag)
    return terms
