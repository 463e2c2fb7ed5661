"""The base of the built-in grids: solve on several grids, read each, and combine the readings."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.contracts import Model, Option, Quote, accuracy_floor
from pricers.core.curve import SPOT_DERIVATIVES, Curve, checked_range
from pricers.core.edges import finite, guarded, guarded_curve
from pricers.core.grid_pricer import GridPricer
from pricers.core.interface import POINTS_IN_A_RANGE
from pricers.core.nodes import within
from pricers.core.payoff import Interval, Payoff, knocks_in, live_range, log_ratio, without_barrier
from pricers.grids.limits import TOO_COARSE, Doubts
from pricers.grids.mesh import likely_spots
from pricers.grids.sensitivity import bump, noise_in
from pricers.grids.solution import Solution
from simulation.batches import Floats

Mesh = TypeVar("Mesh")


class Shape(NamedTuple):
    """A grid of `cells` cells, each split in `splits`, and `steps` steps in time."""

    cells: int
    steps: int
    splits: int = 1


Readings = dict[Shape, Floats]


class Scheme(GridPricer, Generic[Mesh]):
    """A `GridPricer` whose mesh holds the spots that are asked for, and which knows its error."""

    covers: ClassVar[tuple[str, ...]] = ("american", "double-barrier")

    space_steps: int
    time_steps: int
    estimate_error: bool

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A subclass with a `solve` of its own is a plain `GridPricer`, which calls it."""
        super().__init_subclass__(**keywords)
        if "solve" in vars(cls):
            for name in {"price", "price_curve", "curve_between", "covers"} - vars(cls).keys():
                setattr(cls, name, getattr(GridPricer, name))

    @abstractmethod
    def check_limits(self) -> None:
        """Refuse a grid that is too large."""

    @abstractmethod
    def mesh(self, model: Model, option: Option, span: Interval | None) -> Mesh:
        """Where the nodes go, for the log returns in `span`, or else for one price at the spot."""

    @abstractmethod
    def solve_on(self, mesh: Mesh, shape: Shape, model: Model, option: Option) -> Solution:
        """The bare scheme on one grid."""

    @abstractmethod
    def doubts(self, mesh: Mesh, model: Model, option: Option) -> Doubts: ...

    def shapes(self) -> list[Shape]:
        """The grids to solve on. The first has the method's own nodes."""
        divisors = [(1, 1), (2, 2), (2, 4), (4, 4)] if self.estimate_error else [(1, 1)]
        return [
            Shape(max(4, self.space_steps // space), max(1, self.time_steps // time))
            for space, time in divisors
        ]

    def combine(self, readings: Readings, option: Option) -> tuple[Floats, Floats | None]:
        """The values and their errors, from what each grid gives."""
        values, *coarser = (readings[shape] for shape in self.shapes())
        if not coarser:
            return values, None
        # Errors in space and time can cancel in any one difference, but hardly in all three.
        half, slower, quarter = coarser
        gaps = abs(values - half), abs(half - slower) / 2, abs(slower - quarter) / 8
        return values, np.maximum.reduce(gaps)

    def likely_range(self, model: Model, option: Option) -> Interval:
        """The spots that `solve` covers."""
        return likely_spots(model, option)

    def solve(self, model: Model, option: Option) -> Curve:
        return self._between(model, option, *self.likely_range(model, option), "price")

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        self.check_limits()
        return guarded(
            lambda m, o: self._at_spots(m, o, np.array([m.spot]), "price").quote(), model, option
        )

    def price_curve(
        self,
        model: Model,
        option: Option,
        spots: ArrayLike,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        self.check_limits()
        return guarded_curve(self._at_spots, model, option, spots, quantity)

    def curve_between(
        self,
        model: Model,
        option: Option,
        low: float,
        high: float,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        return self._between(model, option, *checked_range(low, high), quantity)

    def _at_spots(self, model: Model, option: Option, spots: Floats, quantity: str) -> Curve:
        one_price = spots.size == 1 and quantity not in ("delta", "gamma")
        span = None if one_price else _span(model, spots.min(), spots.max())
        mesh = self.mesh(model, option, span)
        solutions = self._solve_all(mesh, model, option, quantity)
        return self._curve(mesh, solutions, model, option, spots, quantity)

    def _between(
        self, model: Model, option: Option, low: float, high: float, quantity: str
    ) -> Curve:
        """The curve at the own nodes in a range, or at even spots if there are none."""
        self.check_limits()
        even = np.geomspace(low, high, POINTS_IN_A_RANGE)
        lower, upper = live_range(option)
        live = max(low, lower), min(high, upper)
        if live[0] >= live[1] and knocks_in(option):
            return self._between(model, without_barrier(option), low, high, quantity)
        if live[0] >= live[1] or option.maturity == 0:
            return guarded_curve(self._at_spots, model, option, even, quantity)

        def at_own_nodes(model: Model, option: Option, _: Floats, quantity: str) -> Curve:
            span = _span(model, *((low, high) if knocks_in(option) else live))
            mesh = self.mesh(model, option, span)
            solutions = self._solve_all(mesh, model, option, quantity)
            nodes = solutions[self.shapes()[0]].nodes
            wanted = within(nodes, low, high)
            if quantity != "price":  # a Greek has no one value on a barrier
                wanted &= ~within(nodes, lower, lower) & ~within(nodes, upper, upper)
            spots = nodes[wanted] if wanted.any() else np.geomspace(*live, POINTS_IN_A_RANGE)
            return self._curve(mesh, solutions, model, option, spots, quantity)

        middle = math.sqrt(live[0]) * math.sqrt(live[1])
        return guarded_curve(at_own_nodes, model, option, [middle], quantity)

    def _solve_all(
        self, mesh: Mesh, model: Model, option: Option, quantity: str
    ) -> dict[Shape, Solution]:
        """The prices on each grid, or for vega, theta and rho their change with the parameter."""
        shapes = dict.fromkeys(self.shapes())
        if quantity in SPOT_DERIVATIVES:
            return {shape: self.solve_on(mesh, shape, model, option) for shape in shapes}
        first, second, width = bump(model, option, quantity)
        return {
            shape: self.solve_on(mesh, shape, *first).slope_to(
                self.solve_on(mesh, shape, *second), width
            )
            for shape in shapes
        }

    def _curve(
        self,
        mesh: Mesh,
        solutions: dict[Shape, Solution],
        model: Model,
        option: Option,
        spots: Floats,
        quantity: str,
    ) -> Curve:
        derivative = SPOT_DERIVATIVES.index(quantity) if quantity in SPOT_DERIVATIVES else 0
        readings = {shape: found.read(spots, derivative) for shape, found in solutions.items()}
        values, errors = self.combine(readings, option)
        finite(values)
        if quantity == "price" and option.exercise == "american":  # interpolation can undershoot
            values = np.maximum(values, Payoff.of(model, option).at(np.log(spots / model.spot)))
        own, doubts = next(iter(solutions.values())), self.doubts(mesh, model, option)
        notes = ([own.trouble] if own.trouble else []) + doubts.notes
        too_coarse = doubts.too_coarse
        if errors is not None:
            errors = errors + own.boundary_error(spots, derivative)
            errors += noise_in(quantity, doubts.noise, self.space_steps, model, option, spots)
            finite(errors)
            scale = max(abs(values).max(), accuracy_floor(model.spot, option.kind, quantity))
            too_coarse |= errors.max() > 0.05 * scale
        return Curve(spots, values, errors, (*notes, TOO_COARSE) if too_coarse else tuple(notes))


def _span(model: Model, low: float, high: float) -> Interval:
    return log_ratio(low, model.spot), log_ratio(high, model.spot)
