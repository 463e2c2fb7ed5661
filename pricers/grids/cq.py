"""Finite differences with BDF2 convolution quadrature in time, and Richardson extrapolation."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.edges import finite, guarded
from pricers.core.identities import expected_discount
from pricers.core.interface import Pricer
from pricers.core.payoff import Leg, Payoff
from pricers.core.resolvent import reach
from pricers.grids.limits import check_grid, resolution_warnings, scaled_steps
from pricers.grids.tridiagonal import factor
from simulation.batches import Floats
from simulation.checks import flag, whole
from simulation.transform import psi, psi_inverse, typical_clock

_LOG_ODDS = 30.0  # the far boundaries change the price by about e^(−30)
_REFINEMENTS = (1, 2, 4, 8)
MAX_TIME_STEPS = 8192  # the history sum is direct


@dataclass(frozen=True)
class ConvolutionQuadrature(Pricer):
    """Finite differences of order 2 in time and space, stable at any λ, then extrapolated.

    The options give the finest of four nested grids, rounded up to a multiple of 8. The two finest
    give the price, which is then of order 3 or better, and all four give the error estimate.
    `extrapolate=False` returns the finest grid's own value.
    """

    space_steps: int = 640
    time_steps: int = 160
    extrapolate: bool = True

    def __post_init__(self) -> None:
        settle(
            self,
            space_steps=whole("space_steps", self.space_steps, 4),
            time_steps=whole("time_steps", self.time_steps, 1),
            extrapolate=flag("extrapolate", self.extrapolate),
        )

    def at_budget(self, budget: float) -> Self:
        return replace(
            self,
            space_steps=scaled_steps(self.space_steps, budget, min(32, self.space_steps)),
            time_steps=scaled_steps(self.time_steps, budget, min(8, self.time_steps)),
        )

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        check_grid(self.space_steps, self.time_steps, 3e7, "laplace")
        if self.time_steps > MAX_TIME_STEPS:
            raise ValueError(
                f"time_steps={self.time_steps} is over the limit of {MAX_TIME_STEPS}; use laplace"
            )
        return guarded(self._price, model, option)

    def _price(self, model: Model, option: Option) -> Quote:
        problem = _Problem.of(model, option)
        finest = _REFINEMENTS[-1]
        x = problem.nodes(max(4, math.ceil(self.space_steps / finest)), finest)
        steps = math.ceil(self.time_steps / finest)
        values = [problem.solve(x[:: finest // k], steps * k) for k in _REFINEMENTS]
        first, second, best = ((4 * fine - coarse) / 3 for coarse, fine in pairwise(values))
        # The terms in Δt³ and Δx⁴ can cancel in one difference, but hardly in both.
        error = max(abs(best - second) / 3, abs(second - first) / 40)
        value = best if self.extrapolate else values[-1]

        growth = psi_inverse(model.alpha, model.lam, -problem.leg.rate) * option.maturity
        dx = np.diff(x)
        noise = math.exp(-_LOG_ODDS) + 1e-16 * problem.width / dx.min()  # boundaries and rounding
        noise *= expected_discount(model, option.maturity, min(problem.leg.rate, 0))
        error += abs(value - best) + noise * problem.leg.amount
        finite(value, error)
        low, high = min(0, problem.payoff.strike), max(0, problem.payoff.strike)
        central = dx[(x[1:] >= low - problem.width) & (x[:-1] <= high + problem.width)]
        too_few = self.space_steps < 64 or steps < max(2, growth)
        notes = resolution_warnings(
            model, option, value, error, problem.leg.drift, 2 * central.max(), too_few
        )
        return Quote(value, error, tuple(notes))


@dataclass(frozen=True)
class _Problem:
    """The pricing equation in the numeraire that makes the payoff bounded.

    `leg` is the one that the holder receives: shares for a call, and cash otherwise.
    """

    model: Model
    maturity: float
    payoff: Payoff
    leg: Leg
    low: float
    high: float
    width: float  # the scale over which the solution changes

    @classmethod
    def of(cls, model: Model, option: Option) -> "_Problem":
        payoff = Payoff.of(model, option)
        leg = max(payoff.legs, key=lambda leg: leg.amount)
        clock = typical_clock(model.alpha, model.lam, option.maturity)
        width = max(model.sigma * math.sqrt(clock), abs(leg.drift) * clock / 2, 1e-9)
        fall, rise = reach(model, option.maturity, leg, _LOG_ODDS)
        width = max(min(width, max(fall, rise) / 8), 1e-9)
        return cls(model, option.maturity, payoff, leg, -max(fall, width), max(rise, width), width)

    def nodes(self, cells: int, refinement: int) -> Floats:
        """A sinh-stretched grid whose every `refinement`-th node includes spot, strike and barrier.

        Halving its cells is smooth between those points, which is what extrapolation needs.
        """
        low, high, barrier = self.low, self.high, self.payoff.barrier
        marks = [self.payoff.strike, 0.0]
        if barrier is not None and low < barrier < high:
            marks.insert(0, barrier)
            if not self.payoff.knock_in:
                low, high = (low, barrier) if barrier > 0 else (barrier, high)
        points = [low, high]
        for mark in marks:
            if low < mark < high and min(abs(mark - p) for p in points) > 1e-6 * self.width:
                points.append(mark)
        points.sort()
        centre = min(max(self.payoff.strike, low), high) / 2
        scale = math.hypot(self.width, centre)
        xi = [math.asinh((point - centre) / scale) for point in points]
        counts = [max(1, round(cells * (b - a) / (xi[-1] - xi[0]))) for a, b in pairwise(xi)]
        counts[counts.index(max(counts))] += max(0, 4 - sum(counts))
        ends = refinement * np.cumsum([0, *counts])
        x: Floats = centre + scale * np.sinh(np.interp(np.arange(ends[-1] + 1), ends, xi))
        x[ends] = points
        return x

    def solve(self, x: Floats, steps: int) -> float:
        barrier = self.payoff.barrier
        if barrier is None or not x[0] <= barrier <= x[-1]:
            return 0.0 if self.payoff.knock_in else self._march(x, steps, None)
        if not self.payoff.knock_in:
            return self._march(x, steps, -1 if barrier > 0 else 0)
        alive = x[x <= barrier] if barrier > 0 else x[x >= barrier]
        return self._march(x, steps, None) - self._march(alive, steps, -1 if barrier > 0 else 0)

    def _march(self, x: Floats, steps: int, absorbing: int | None) -> float:
        """Solve Σ ω_j·v^(n−j) = L(v^n + u⁰) for v = u − u⁰, with the ends held fixed.

        The first step's source is 3/2·Lu⁰, which keeps order 2 for a payoff that is not smooth.
        """
        if x.size < 5:  # the spot's side of a knock-in barrier can hold very few cells
            x = np.interp(np.arange(0, x.size - 0.9, 0.25), range(x.size), x)
        payoff, leg = self.payoff, self.leg
        dx = x[1:] - x[:-1]
        before, after = dx[:-1], dx[1:]
        if payoff.digital:  # a digital is averaged over each node's cell
            edges = np.concatenate([x[:1], x[:-1] + dx / 2, x[-1:]])
            paying = np.clip(edges, payoff.low, payoff.high)
            u = (paying[1:] - paying[:-1]) / (edges[1:] - edges[:-1])
        else:
            gain = payoff.strike - x if leg.shares else x - payoff.strike
            u = -leg.amount * np.expm1(np.minimum(gain, 0))
        if absorbing is not None:
            u[absorbing] = 0
        variance = self.model.sigma**2
        down = (variance / before - leg.drift) / (before + after)
        up = (variance / after + leg.drift) / (before + after)
        source = down * (u[:-2] - u[1:-1]) + up * (u[2:] - u[1:-1]) - leg.rate * u[1:-1]

        weights = cq_weights(self.model.alpha, self.model.lam, self.maturity / steps, steps)
        solve = factor(-down, weights[0] + leg.rate + down + up, -up)
        # Row 0 holds the source, so that one product gives a step's whole right-hand side.
        v = np.empty((steps + 1, source.size))
        v[0], v[1] = source, 1.5 * source
        solve(v[1])
        memory = -weights[::-1]
        for n in range(2, steps + 1):
            row, kept = v[n], memory[steps - n]
            memory[steps - n] = 1
            memory[steps - n : steps].dot(v[:n], row)
            memory[steps - n] = kept
            solve(row)
        u[1:-1] += v[-1]
        return float(np.interp(0.0, x, u))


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
