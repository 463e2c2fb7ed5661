"""The base class that turns a grid solver into a pricer."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.bumping import bumped
from pricers.core.contracts import Model, Option, Quote
from pricers.core.curve import QUANTITIES, Curve, checked_spots
from pricers.core.interface import Pricer
from simulation.batches import Floats
from simulation.checks import choice


class GridPricer(Pricer):
    """A pricer that finds the prices at all of its nodes in one solve. Write only `solve`."""

    @abstractmethod
    def solve(self, model: Model, option: Option) -> Curve:
        """The prices at the method's own nodes, at the option's maturity."""

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        return _read(self.solve(model, option), np.array([model.spot]), "price").quote()

    def price_curve(
        self,
        model: Model,
        option: Option,
        spots: ArrayLike,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        spots = checked_spots(spots)
        if choice("quantity", quantity, QUANTITIES) in ("price", "delta", "gamma"):
            return _read(self.solve(model, option), spots, quantity)
        return bumped(self.price_curve, model, option, spots, rng, quantity)

    def curve_between(
        self,
        model: Model,
        option: Option,
        low: float,
        high: float,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        """The curve at the solver's own nodes, so that no interpolation hides its order."""
        nodes = self.solve(model, option)
        inside = (low <= nodes.spots) & (nodes.spots <= high)
        if quantity != "price":
            return self.price_curve(model, option, nodes.spots[inside], rng, quantity)
        errors = None if nodes.errors is None else nodes.errors[inside]
        return Curve(nodes.spots[inside], nodes.values[inside], errors, nodes.warnings)


def _read(nodes: Curve, spots: Floats, quantity: str) -> Curve:
    from scipy.interpolate import CubicSpline

    order = ("price", "delta", "gamma").index(quantity)
    return Curve(spots, CubicSpline(nodes.spots, nodes.values)(spots, order), None, nodes.warnings)
