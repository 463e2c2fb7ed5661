"""European prices and Greeks, by inverting their Laplace transform in maturity.

If F is the transform of the classical price, the model's is ψ(s)/s·F(ψ(s)). Two Talbot rules invert
it. At a spot where they disagree, as when drift dominates, a Fourier series takes over. At α = 1
the inverse is the Black-Scholes formula itself.
"""

import math

import numpy as np

from pricers.core import classical
from pricers.core.contracts import Model, Option, Quote, accuracy_floor
from pricers.core.curve import Curve
from pricers.core.edges import finite
from pricers.core.payoff import Payoff, log_ratio
from pricers.transform.inversion import EPS, Rule, apply, two_talbots, vertical_line
from pricers.transform.waves import classical_transform
from simulation.batches import Floats
from simulation.transform import psi, psi_inverse

# A curve and a Greek aim lower, or rounding alone would send many spots to the slower rule.
_AIM, _CURVE_AIM = 3e-11, 3e-10
_FEWEST_TERMS, _MOST_TERMS = 1 << 10, 1 << 20
_ALIASING = 1e-13  # e^(−48) of a later value, which can be 1e8 times the floor


def european_price(model: Model, option: Option) -> Quote:
    """The price, at a maturity above 0 and with no barrier touched."""
    if model.alpha < 1:
        return invert(model, option)
    value, error = _closed_form(model, option, None, "price")
    return Quote(value.item(), error.item())


def european_curve(model: Model, option: Option, spots: Floats, quantity: str) -> Curve:
    """The price or a Greek, at a maturity above 0 and at spots that touch no barrier."""
    floor = accuracy_floor(spots, option.kind, quantity)
    if model.alpha == 1:
        values, errors = _closed_form(model, option, spots, quantity)
    else:
        values, errors, order = np.empty(spots.size), np.empty(spots.size), np.argsort(spots)
        x = np.log(spots / model.spot)
        x[spots == option.strike] = log_ratio(option.strike, model.spot)  # to the last bit
        unit = spots ** -{"delta": 1, "gamma": 2}.get(quantity, 0)
        values[order], errors[order] = _inverted(
            model, option, quantity, x[order], (floor / unit)[order], _CURVE_AIM
        )
        values, errors = values * unit, errors * unit
    worst = (errors / np.maximum(abs(values).max(), floor)).max()
    return Curve(spots, values, errors, _warnings(worst, quantity))


def invert(model: Model, option: Option) -> Quote:
    floor = accuracy_floor(model.spot, option.kind)
    values, errors = _inverted(model, option, "price", np.zeros(1), np.array([floor]), _AIM)
    value, error = values.item(), errors.item()
    return Quote(value, error, _warnings(error / max(abs(value), floor), "price"))


def _inverted(
    model: Model, option: Option, quantity: str, x: Floats, floor: Floats, aim: float
) -> tuple[Floats, Floats]:
    """Values and errors at rising log returns x. Terms double at each until it meets the aim."""
    payoff, maturity = Payoff.of(model, option), option.maturity
    shift = psi_inverse(model.alpha, model.lam, payoff.growth(model.sigma))  # the last singularity
    weight = math.exp(shift * maturity) / maturity

    def by(rule: Rule, x: Floats) -> tuple[Floats, Floats, Floats]:
        s = shift + rule.nodes / maturity
        p = psi(model.alpha, model.lam, s)
        factor = weight if quantity == "theta" else weight * (p / s)  # ∂/∂T brings a factor s
        value, change, bound = apply(
            rule, classical_transform(model, payoff, p, quantity), factor, x
        )
        return value, change, bound * (1 + shift * maturity)

    values, change, bound = by(two_talbots(), x)
    errors = change + bound
    done = errors < aim * np.maximum(abs(values), floor)
    if done.all():
        return values, errors
    pending, terms = np.flatnonzero(~done), _FEWEST_TERMS
    while pending.size and terms <= _MOST_TERMS:
        value, change, rounding = by(vertical_line(terms), x[pending])
        values[pending], errors[pending] = value, change + rounding + _ALIASING * floor[pending]
        allowed = aim * np.maximum(abs(value), floor[pending])
        pending, terms = pending[change > np.maximum(allowed, rounding)], 2 * terms
    finite(values, errors)
    return values, errors


def _closed_form(
    model: Model, option: Option, spots: Floats | None, quantity: str
) -> tuple[Floats, Floats]:
    terms = classical.terms(model, option, np.array([option.maturity]), quantity, spots)
    zeros = np.zeros(1 if spots is None else spots.size)
    # A term's relative error grows with its exponents.
    exponents = max(abs(model.rate), abs(model.dividend)) * option.maturity
    if option.barrier is not None and quantity != "price":
        pull = min(abs(model.rate - model.dividend) / max(model.sigma, 1e-100), 1e100)
        exponents += min(4 * pull * pull * option.maturity, 1e6)
    values, sizes = sum(terms, zeros), sum(map(abs, terms), zeros)
    finite(sizes)
    return values, (16 + exponents) * EPS * sizes


def _warnings(scaled_error: float, quantity: str) -> tuple[str, ...]:
    digits = 9 if quantity == "price" else 8
    return (
        () if scaled_error <= 10.0**-digits else (f"the inversion did not reach {digits} digits",)
    )
