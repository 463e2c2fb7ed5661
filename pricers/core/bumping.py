"""Greeks as differences of prices, for a method that has no better way."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.curve import Curve
from simulation.batches import Floats
from simulation.transform import typical_clock

Prices = Callable[[Model, Option, Floats, np.random.Generator], Curve]
_STEP = 0.01


def bumped(
    prices: Prices,
    model: Model,
    option: Option,
    spots: Floats,
    rng: np.random.Generator | None,
    quantity: str,
) -> Curve:
    """Central differences of `prices`. Every call gets the same random numbers."""
    start = np.random.default_rng(np.random.default_rng(rng).integers(2**63))
    warnings: dict[str, None] = {}

    def at(model: Model = model, option: Option = option, spots: Floats = spots) -> Floats:
        curve = prices(model, option, spots, copy.deepcopy(start))
        warnings.update(dict.fromkeys(curve.warnings))
        return curve.values

    if quantity in ("delta", "gamma"):
        h = _STEP * spots
        up, down = at(spots=spots + h), at(spots=spots - h)
        values = (up - down) / (2 * h) if quantity == "delta" else (up - 2 * at() + down) / h**2
    elif quantity == "theta":
        step = _STEP * option.maturity
        shorter, longer = (replace(option, maturity=option.maturity + s) for s in (-step, step))
        values = (at(option=shorter) - at(option=longer)) / (2 * step)
    elif quantity == "vega":
        step = _STEP * model.sigma
        low, high = (replace(model, sigma=model.sigma + s) for s in (-step, step))
        values = (at(high) - at(low)) / (2 * step)
    else:
        step = _STEP / 10 / typical_clock(model.alpha, model.lam, option.maturity)
        low, high = (replace(model, rate=model.rate + s) for s in (-step, step))
        values = (at(high) - at(low)) / (2 * step)
    return Curve(spots, values, None, tuple(warnings))
