"""The classical pricing equation after a Laplace transform in maturity.

With b the drift of the log return y and q = √(b² + 2σ²p), the Green's function of
p − ½σ²∂² − b∂ is e^(−u·y)/q above the start and e^(−v·|y|)/q below it, where u = (q − b)/σ² and
v = (q + b)/σ². The same exponentials are the transforms of first-passage times.
"""

from typing import Any

import numpy as np

from pricers.core.contracts import Model
from pricers.core.payoff import Leg
from simulation.transform import psi, psi_inverse


def decay_rates(drift: float, variance: float, p: Any) -> tuple[Any, Any, Any]:
    """q, u and v, each in the form that does not cancel."""
    q = np.sqrt(drift * drift + 2 * variance * p)
    total = q + abs(drift)
    along, against = 2 * p / total, total / variance
    return (q, along, against) if drift > 0 else (q, against, along)


_S = 2.0 ** np.arange(-1, 7.5, 0.5)


def reach(model: Model, maturity: float, leg: Leg, log_odds: float) -> tuple[float, float]:
    """How far y can fall and rise by maturity, but for a discounted chance of e^(−log_odds).

    This is Chernoff's bound: the chance of rising by a is at most e^(sT − a·u(ψ(s))) for every s.
    At a negative rate the chance is relative to the growth of the discount factor.
    """
    s = psi_inverse(model.alpha, model.lam, -leg.rate) + _S / maturity
    p = psi(model.alpha, model.lam, s) + leg.rate
    _, u, v = decay_rates(leg.drift, max(model.sigma, 1e-100) ** 2, p)
    return float(((_S + log_odds) / v).min()), float(((_S + log_odds) / u).min())
