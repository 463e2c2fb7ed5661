"""Vega, theta and rho as differences of two solves, and what a Greek makes of a price's noise.

Both solves share a mesh. Its error is then smooth in the parameter, so the step can be very small.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.curve import SPOT_DERIVATIVES
from pricers.core.payoff import Payoff
from pricers.grids.mesh import received_leg
from simulation.batches import Floats
from simulation.transform import typical_clock

Case = tuple[Model, Option]

_STEP = 1e-4
_WIDEST_IN_MARGINS = 100  # so that a step is at most 1% of the way to where exercise stops
_STEEPNESS = 30  # how many times faster than the price its noise can change
_GREEK_ROUNDING = 1e-11


def bump(model: Model, option: Option, quantity: str) -> tuple[Case, Case, float]:
    """The cases whose prices give the Greek as (second − first)/width, and that width."""
    step = _STEP * _scale(model, option, quantity)
    if quantity == "rho" and _rate_margin(model, option) <= 0:  # a bump must not bring exercise on
        option = replace(option, exercise="european")

    def moved(change: float) -> Case:
        if quantity == "theta":
            return model, replace(option, maturity=option.maturity - change)
        if quantity == "vega":
            return replace(model, sigma=abs(model.sigma + change)), option
        return replace(model, rate=model.rate + change), option

    return moved(-step), moved(step), 2 * step


def noise_in(
    quantity: str, noise: float, cells: int, model: Model, option: Option, spots: Floats
) -> Floats:
    """The error that no finer grid removes, from a price's `noise` for each unit received."""
    leg = received_leg(Payoff.of(model, option))
    amounts = spots if leg.shares else np.full(spots.size, leg.amount)
    if quantity == "price":
        return noise * amounts
    scale = _scale(model, option, quantity)
    if quantity in SPOT_DERIVATIVES:
        gain = (_STEEPNESS / scale / spots) ** SPOT_DERIVATIVES.index(quantity)
        return (noise + _GREEK_ROUNDING) * amounts * gain
    # The two solves round differently, and the matrix's condition number grows like cells².
    rounding = _GREEK_ROUNDING * _STEEPNESS + 1e-17 * cells**2 / _STEP
    return (noise * _STEEPNESS + rounding) * amounts / scale


def _scale(model: Model, option: Option, quantity: str) -> float:
    """The change in the Greek's parameter, or in log spot, over which the price changes shape."""
    clock = typical_clock(model.alpha, model.lam, option.maturity)
    spread = min(max(model.sigma * math.sqrt(clock), 1e-6), 1)
    scales = {"theta": option.maturity, "vega": spread / math.sqrt(clock), "rho": spread / clock}
    if quantity == "rho" and (margin := _rate_margin(model, option)) > 0:
        return min(scales["rho"], _WIDEST_IN_MARGINS * margin)
    return scales.get(quantity, spread)


def _rate_margin(model: Model, option: Option) -> float:
    """How far the rate is from one at which early exercise never pays. Rho changes fast there."""
    if option.exercise != "american":
        return 0.0
    if option.kind == "put":
        return model.rate - min(model.dividend, 0)
    return math.inf if model.dividend > 0 else model.dividend - model.rate
