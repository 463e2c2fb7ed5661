"""The reference pricer: numerical inversion of the price's Laplace transform in maturity."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from pricers.core import classical
from pricers.core.contracts import Model, Option, Quote, require_covered
from pricers.core.edges import finite, guarded, scale_of
from pricers.core.interface import Pricer
from pricers.core.payoff import Payoff
from pricers.core.resolvent import transform_terms
from simulation.batches import Floats
from simulation.transform import Complexes, psi, psi_inverse, talbot

# The transform at some nodes, and the sum of the sizes of the terms behind each value.
Transform = Callable[[Complexes], tuple[Complexes, Floats]]

_EPS = float(np.finfo(float).eps)
_AIM, _WARN_ABOVE = 3e-11, 1e-9
_COARSE, _FINE = talbot(24), talbot(30)
_NODES = np.concatenate([_COARSE[0], _FINE[0]])
_PERIOD, _DAMPING, _MAX_TERMS = 12, 3.0, 1 << 20


@dataclass(frozen=True)
class Laplace(Pricer):
    """Transform inversion to about 12 digits; the default reference.

    If F is the transform of the classical price, the model's is ψ(s)/s·F(ψ(s)). Two Talbot rules
    invert it. Where drift dominates they disagree, and a Fourier series along a vertical line
    takes over. At α = 1 the inverse is the Black-Scholes formula itself.
    """

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        require_covered(option, self.covers, "laplace")
        return guarded(_closed_form if model.alpha == 1 else invert, model, option)


def invert(model: Model, option: Option) -> Quote:
    payoff, maturity = Payoff.of(model, option), option.maturity
    shift = psi_inverse(model.alpha, model.lam, payoff.growth(model.sigma))  # the last singularity
    growth = math.exp(shift * maturity)

    def transform(nodes: Complexes) -> tuple[Complexes, Floats]:
        s = shift + nodes / maturity
        p = psi(model.alpha, model.lam, s)
        terms = np.array(transform_terms(payoff, model.sigma, p)).reshape(-1, s.size)
        terms = terms * (p / (s * maturity))
        return terms.sum(axis=0), np.abs(terms).sum(axis=0) * (1 + shift * maturity)

    def within(aim: float, value: float, error: float) -> bool:
        return error * growth <= aim * scale_of(value * growth, model, option) < math.inf

    value, error = _talbot(transform)
    if not within(_AIM, value, error):
        value, error = _vertical_line(transform, lambda v, e: within(_AIM, v, e))
    finite(value * growth, error * growth)
    notes = () if within(_WARN_ABOVE, value, error) else ("the inversion did not reach 9 digits",)
    return Quote(value * growth, error * growth, notes)


def _talbot(transform: Transform) -> tuple[float, float]:
    values, sizes = transform(_NODES)
    split = _COARSE[0].size
    coarse, fine = (
        float((values[:split] @ _COARSE[1]).imag),
        float((values[split:] @ _FINE[1]).imag),
    )
    sizes = sizes[split:] * np.abs(_FINE[1])
    # The last term bounds what the ends of the contour leave out.
    return fine, abs(fine - coarse) + sizes[-1] + 2 * _EPS * sizes.sum()


def _vertical_line(
    transform: Transform, good_enough: Callable[[float, float], bool]
) -> tuple[float, float]:
    """The trapezoid rule on Re s = const, where the transform is bounded whatever the drift.

    Aliasing costs e^(−period·damping). A smooth filter ends the series, which then converges
    exponentially once it resolves the price near maturity. Terms double until it has.
    """
    series, sizes = np.empty(0), np.empty(0)
    turn = np.exp(2j * np.pi * np.arange(_PERIOD) / _PERIOD) * (2 * math.exp(_DAMPING) / _PERIOD)
    count, history = 256, [math.inf, math.inf]
    while True:
        k = np.arange(series.size, count)
        values, size = transform(np.asarray(_DAMPING + 2j * np.pi * k / _PERIOD, complex))
        weights = turn[k % _PERIOD] * np.where(k == 0, 0.5, 1)
        series = np.append(series, (values * weights).real)
        sizes = np.append(sizes, size * np.abs(weights))
        value = float(series @ erfc(np.linspace(-6, 6, count))) / 2
        rounding = 2 * _EPS * float(sizes.sum())
        change = max(abs(value - history[-1]), abs(value - history[-2]) / 100)
        if good_enough(value, change) or not change > rounding or count >= _MAX_TERMS:
            return value, change + rounding
        history.append(value)
        count *= 2


def _closed_form(model: Model, option: Option) -> Quote:
    terms = [float(term[0]) for term in classical.terms(model, option, np.array([option.maturity]))]
    compounding = max(abs(model.rate), abs(model.dividend)) * option.maturity
    value, error = sum(terms), (16 + compounding) * _EPS * sum(map(abs, terms))
    finite(value, error)
    return Quote(value, error)
