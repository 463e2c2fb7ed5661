"""American prices and Greeks: climb the ladder of resolutions until two steps agree."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pricers.core.contracts import Model, Option, Quote, accuracy_floor
from pricers.core.curve import Curve
from pricers.core.unit_put import UnitPut, exercise_values, positions
from pricers.grids.cq import ConvolutionQuadrature
from pricers.transform.american.boundary import Boundary
from pricers.transform.american.equation import LADDER, Resolution, boundaries
from pricers.transform.american.premium import premium
from pricers.transform.european import european_curve
from simulation.batches import Floats
from simulation.transform import typical_clock

Indices = NDArray[np.intp]

_ORDERS = {"price": 0, "delta": 1, "gamma": 2}
_AIMS = {"price": 1e-9, "delta": 1e-8, "gamma": 1e-7, "vega": 1e-7, "theta": 1e-7, "rho": 1e-7}
_TRY_GRID, _WARN = 1e-5, 1e-3
_ROUNDING = 2e-14  # of the premium, in strikes
_STEP = 1e-4


def american_price(model: Model, option: Option) -> Quote:
    """A method for `guarded`."""
    return american_curve(model, option, np.array([model.spot]), "price").quote()


def american_curve(model: Model, option: Option, spots: Floats, quantity: str) -> Curve:
    """A method for `guarded_curve`."""
    put = UnitPut.of(model, option)
    if put.is_european:
        return european_curve(model, option, spots, quantity)
    if put.has_two_boundaries:
        return _on_grid(model, option, spots, quantity)
    values, errors = _climb(model, option, spots, quantity)
    worst = (errors / _scales(values, spots, quantity)).max()
    if not worst <= _TRY_GRID:
        grid = _on_grid(model, option, spots, quantity)
        if not math.isfinite(worst) or (not grid.warnings and _beats(grid, errors)):
            return grid
    notes = ("the exercise boundary's equation did not reach 3 digits",) * bool(worst > _WARN)
    return Curve(spots, values, errors, notes)


def _on_grid(model: Model, option: Option, spots: Floats, quantity: str) -> Curve:
    return ConvolutionQuadrature().at_budget(4).price_curve(model, option, spots, None, quantity)


def _beats(grid: Curve, errors: Floats) -> bool:
    return grid.errors is not None and grid.errors.max() < errors.max()


def _scales(values: Floats, spots: Floats, quantity: str) -> Floats:
    return np.fmax(np.abs(values), accuracy_floor(spots, "put", quantity))


def _climb(model: Model, option: Option, spots: Floats, quantity: str) -> tuple[Floats, Floats]:
    """Each spot's value and error, which is infinite if no two resolutions gave a value."""
    method = (_BySpot if quantity in _ORDERS else _ByParameter)(model, option, spots, quantity)
    values, errors = np.full(spots.size, np.nan), np.full(spots.size, np.inf)
    changes, open_ = np.full(spots.size, np.nan), np.arange(spots.size)
    for resolution in LADDER:
        if (estimate := method.next(resolution, open_)) is None:
            continue
        new, floor = estimate
        change = np.abs(new - values[open_])
        # Two resolutions can agree by luck, so the change before must be small too.
        doubt = np.maximum(change, np.where(np.isnan(changes[open_]), np.inf, changes[open_]) / 1e4)
        values[open_], errors[open_], changes[open_] = new, doubt + floor, change
        aim = _AIMS[quantity] * _scales(new, spots[open_], quantity)
        open_ = open_[~(doubt <= np.maximum(aim - floor, floor))]
        if not open_.size:
            break
    return values, np.where(np.isnan(errors), np.inf, errors)


class _BySpot:
    """The price, delta or gamma: the European one plus the premium's, from one boundary."""

    def __init__(self, model: Model, option: Option, spots: Floats, quantity: str) -> None:
        self.option, self.spots, self.order = option, spots, _ORDERS[quantity]
        self.european = european_curve(model, option, spots, quantity)
        self.x, self.amounts = positions(option, spots)
        self.boundaries: Iterator[Boundary | None] = boundaries(UnitPut.of(model, option))

    def next(self, resolution: Resolution, chosen: Indices) -> tuple[Floats, Floats] | None:
        """At the next resolution: values, and the part of their errors that it cannot reduce."""
        if (boundary := next(self.boundaries)) is None:
            return None
        call = self.option.kind == "call"
        if self.order == 0:
            values = exercise_values(self.option, self.spots[chosen])
        else:
            values = np.full(chosen.size, (1.0 if call else -1.0) * (self.order == 1))
        floors = 2e-16 * np.abs(values)
        waits = self.x[chosen] > boundary.final
        if (held := chosen[waits]).size:
            extra = premium(boundary, self.x[held], self.order, resolution)
            if call and self.order == 1:  # the amount of the put is the spot itself
                extra = premium(boundary, self.x[held], 0, resolution) - extra
            unit = self.amounts[held] / self.spots[held] ** self.order
            total = self.european.values[held] + unit * extra
            if self.order == 0:
                total = np.maximum(total, np.maximum(values[waits], self.european.values[held]))
            values[waits] = total
            assert self.european.errors is not None
            floors[waits] = self.european.errors[held] + _ROUNDING * unit
        return values, floors


class _ByParameter:
    """Vega, theta or rho: differences of prices at one resolution, whose errors cancel."""

    def __init__(self, model: Model, option: Option, spots: Floats, quantity: str) -> None:
        clock = typical_clock(model.alpha, model.lam, option.maturity)
        step = {
            "vega": _STEP * max(model.sigma, 0.01 / math.sqrt(clock)),
            "theta": -_STEP * option.maturity,
            "rho": _STEP / 10 / clock,
        }[quantity]

        def moved(steps: int) -> tuple[Model, Option]:
            if quantity == "theta":
                return model, replace(option, maturity=option.maturity + steps * step)
            if quantity == "vega":
                return replace(model, sigma=abs(model.sigma + steps * step)), option
            return replace(model, rate=model.rate + steps * step), option

        def has_one_boundary(steps: int) -> bool:
            put = UnitPut.of(*moved(steps))
            return not (put.is_european or put.has_two_boundaries)

        if has_one_boundary(-2) and has_one_boundary(2):
            offsets, fine, rough = (-2, -1, 1, 2), (1, -8, 8, -1), (0, -6, 6, 0)
        else:
            sign = 1 if has_one_boundary(3) else -1
            offsets, step = (0, sign, 2 * sign, 3 * sign), step
            fine, rough = sign * np.array([(-22, 36, -18, 4), (-18, 24, -6, 0)])
        self.prices = [_BySpot(*moved(steps), spots, "price") for steps in offsets]
        self.fine, self.rough = np.array([fine, rough]) / (12 * abs(step))

    def next(self, resolution: Resolution, chosen: Indices) -> tuple[Floats, Floats] | None:
        estimates = [prices.next(resolution, chosen) for prices in self.prices]
        prices = np.array([estimate[0] for estimate in estimates if estimate])
        if len(prices) < len(estimates):
            return None
        noise = np.abs(self.fine).sum() * _ROUNDING * self.prices[0].amounts[chosen]
        return self.fine @ prices, np.abs((self.fine - self.rough) @ prices) + noise
