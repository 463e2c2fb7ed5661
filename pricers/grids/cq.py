"""Finite differences with BDF2 convolution quadrature in time, and Richardson extrapolation."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.payoff import Interval
from pricers.grids.equation import Equation, solve_equation
from pricers.grids.limits import scaled_steps
from pricers.grids.mesh import SpaceMesh
from pricers.grids.scheme import Readings, Shape
from pricers.grids.solution import Solution
from pricers.grids.stretched import StretchedScheme
from simulation.batches import Floats
from simulation.checks import flag, whole
from simulation.transform import psi

_SPLITS = (1, 2, 4, 8)
_FEWEST_CELLS = 4


@dataclass(frozen=True)
class ConvolutionQuadrature(StretchedScheme):
    """Finite differences of order 2 in time and space, stable at any λ, then extrapolated.

    The options give the finer of two nested grids, which together give order 3 or better; an odd
    count is rounded up. `extrapolate=False` returns that grid's own value. Early exercise can
    lower the order in time to about 1. The error estimate takes four nested grids in all, which
    `estimate_error=False` saves. For them, `price` rounds the counts up to multiples of 8.
    """

    space_steps: int = 640
    time_steps: int = 160
    extrapolate: bool = True
    estimate_error: bool = True

    def __post_init__(self) -> None:
        settle(
            self,
            space_steps=whole("space_steps", self.space_steps, 4),
            time_steps=whole("time_steps", self.time_steps, 1),
            extrapolate=flag("extrapolate", self.extrapolate),
            estimate_error=flag("estimate_error", self.estimate_error),
        )

    def at_budget(self, budget: float) -> Self:
        return self._in_eighths(
            scaled_steps(self.space_steps, budget, 1), scaled_steps(self.time_steps, budget, 1)
        )

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        self.check_limits()
        rounded = self._in_eighths(self.space_steps, self.time_steps)
        return StretchedScheme.price(rounded if self.estimate_error else self, model, option)

    def _in_eighths(self, space_steps: int, time_steps: int) -> Self:
        """At multiples of 8, the value and its error estimate share two grids."""
        cells, steps = (
            8 * max(_FEWEST_CELLS, math.ceil(space_steps / 8)),
            8 * math.ceil(time_steps / 8),
        )
        if (cells, steps) == (self.space_steps, self.time_steps):
            return self
        return replace(self, space_steps=cells, time_steps=steps)

    def mesh(self, model: Model, option: Option, span: Interval | None) -> SpaceMesh:
        """One price has a piece between spot and strike, which gets just its share of cells."""
        return replace(super().mesh(model, option, span), nested=span is not None)

    def solve_on(self, mesh: SpaceMesh, shape: Shape, model: Model, option: Option) -> Solution:
        x = mesh.nodes(shape.cells, shape.splits)
        weights = cq_weights(model.alpha, model.lam, option.maturity / shape.steps, shape.steps)
        return solve_equation(x, model, option, lambda equation: march(equation, weights))

    def shapes(self) -> list[Shape]:
        return self._for_value() + (self._for_error() if self.estimate_error else [])

    def combine(self, readings: Readings, option: Option) -> tuple[Floats, Floats | None]:
        own = [readings[shape] for shape in self._for_value()]
        values = _richardson(*own) if self.extrapolate else own[0]
        if not self.estimate_error:
            return values, None
        nested = [readings[shape] for shape in self._for_error()]
        first, second, best = (_richardson(*pair) for pair in pairwise(nested))
        if option.exercise == "american":
            # The order may be little over 1, and the boundary jumps from node to node.
            errors = 1.5 * np.maximum(abs(best - second), abs(second - first) / 4)
            errors += abs(best - nested[-1]) / 2
        else:
            # The terms in Δt³ and Δx⁴ can cancel in one difference, but hardly in both.
            errors = np.maximum(abs(best - second) / 3, abs(second - first) / 40)
        return values, errors + abs(values - best)

    def _for_value(self) -> list[Shape]:
        """The options' own grid, after the one half as fine if it is extrapolated."""
        cells, steps = self.space_steps, self.time_steps
        if self.extrapolate:
            cells, steps = max(cells + cells % 2, 2 * _FEWEST_CELLS), steps + steps % 2
        splits = max(k for k in _SPLITS if cells % k == 0 and cells >= k * _FEWEST_CELLS)
        half = [Shape(cells // splits, steps // 2, splits // 2)] if self.extrapolate else []
        return [*half, Shape(cells // splits, steps, splits)]

    def _for_error(self) -> list[Shape]:
        """Four nested grids. The finest is the options' own, rounded up to multiples of 8."""
        cells = max(_FEWEST_CELLS, math.ceil(self.space_steps / _SPLITS[-1]))
        steps = math.ceil(self.time_steps / _SPLITS[-1])
        return [Shape(cells, k * steps, k) for k in _SPLITS]


def _richardson(coarse: Floats, fine: Floats) -> Floats:
    return (4 * fine - coarse) / 3


def cq_weights(alpha: float, lam: float, dt: float, steps: int) -> Floats:
    """ω_0 to ω_steps: the power series of ψ(((1−z) + (1−z)²/2)/Δt), by Miller's recurrence."""
    constant = lam + 1.5 / dt
    linear, square = -2 / dt / constant, 0.5 / dt / constant
    series = [0.0, constant**alpha]
    for n in range(1, steps + 1):
        total = (alpha + 1 - n) * linear * series[-1] + (2 * alpha + 2 - n) * square * series[-2]
        series.append(total / n)
    series[1] = psi(alpha, lam, 1.5 / dt)
    return np.array(series[1:])


def march(equation: Equation, weights: Floats) -> Floats:
    """v = u − u⁰ after the last step of Σ ω_j·v^(n−j) = Lv^n + Lu⁰.

    The first step's source is 3/2·Lu⁰, which keeps order 2 for a payoff that is not smooth.
    """
    solve = equation.implicit_step(weights[0])
    memory = -weights[:0:-1]  # −ω_N to −ω_1
    v = np.empty((memory.size, equation.source.size))  # v^1 to v^N
    v[0] = 1.5 * equation.source
    solve(v[0])
    for n in range(1, memory.size):
        row = v[n]
        memory[-n:].dot(v[:n], row)
        row += equation.source
        solve(row)
    return np.asarray(v[-1])
