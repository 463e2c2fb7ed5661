"""Classical Greeks by differences within each draw, for a method that gives only prices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.core.classical import closed_form
from pricers.core.contracts import Model, Option
from pricers.core.payoff import Payoff
from simulation.batches import Floats
from simulation.transform import typical_clock

Prices = Callable[[Model, Floats], Floats]
"""The price for each draw, with the spot moved by its own log return x."""

_SMALLEST_STEP, _LARGEST_SHARE = 1e-5, 0.2


def differenced(
    prices: Prices, model: Model, option: Option, tau: Floats, quantity: str, share: Floats
) -> Floats:
    """A Greek at each maturity, of order 2 in the step, which is a `share` of the asset's spread.

    Where that is so small that rounding would take over, as at σ = 0, the closed form stands in.
    """
    lower, upper = Payoff.of(model, option).corridor
    step = np.minimum(share * model.sigma * np.sqrt(tau), (upper - lower) / 2)
    usable = step > _SMALLEST_STEP
    if not usable.any():
        return closed_form(model, option, tau, quantity)
    if quantity in ("vega", "rho"):
        values = _along_parameter(prices, model, option, tau, quantity, float(share.max()))
    else:
        centre = np.clip(0.0, lower + step, upper - step)  # no point lies beyond a barrier
        values = _along_spot(prices, model, quantity, centre, step)
    if usable.all():
        return values
    return np.where(usable, values, closed_form(model, option, tau, quantity))


def _along_spot(
    prices: Prices, model: Model, quantity: str, centre: Floats, step: Floats
) -> Floats:
    """Fit a parabola to three spots. Theta follows from the Black-Scholes equation."""
    points = centre - step, centre, centre + step
    a, b, c = (model.spot * np.expm1(x) for x in points)  # each spot, less the model's
    at_a, at_b, at_c = (prices(model, x) for x in points)
    slope = (at_b - at_a) / (b - a)
    bend = ((at_c - at_b) / (c - b) - slope) / (c - a)
    price, delta, gamma = at_a - a * (slope - b * bend), slope - (a + b) * bend, 2 * bend
    if quantity != "theta":
        return delta if quantity == "delta" else gamma
    drift, spread = (model.rate - model.dividend) * model.spot, model.sigma * model.spot
    return model.rate * price - drift * delta - spread * spread * gamma / 2


def _along_parameter(
    prices: Prices, model: Model, option: Option, tau: Floats, quantity: str, share: float
) -> Floats:
    share, unmoved = min(share, _LARGEST_SHARE), np.zeros_like(tau)
    if quantity == "vega":
        name, step = "sigma", share * model.sigma
    else:
        clock = typical_clock(model.alpha, model.lam, option.maturity)
        name, step = "rate", share * min(model.sigma * clock**0.5, 0.5) / clock
    below, above = (
        prices(replace(model, **{name: getattr(model, name) + change}), unmoved)
        for change in (-step, step)
    )
    return (above - below) / (2 * step)
