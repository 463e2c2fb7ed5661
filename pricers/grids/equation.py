"""The pricing equation on a mesh in space, ready for any scheme in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.payoff import Payoff
from pricers.grids.mesh import received_leg
from pricers.grids.obstacle import obstacle_solver
from pricers.grids.solution import Solution, exercise_edges
from pricers.grids.tridiagonal import Solver, Tridiagonal, linear_solver
from simulation.batches import Floats


@dataclass(frozen=True)
class Equation:
    """Dψ v = Lv + source at the inner nodes, for v = u − u⁰, which is 0 at first and at both ends.

    u⁰ is the payoff, so an American option solves min(Dψ v − Lv − source, v) = 0.
    """

    operator: Tridiagonal  # L
    source: Floats  # Lu⁰
    american: bool

    @classmethod
    def on(
        cls, x: Floats, initial: Floats, sigma: float, drift: float, rate: float, american: bool
    ) -> "Equation":
        """Central differences for Lu = ½σ²·u_xx + drift·u_x − rate·u.

        An obstacle needs weights of one sign, so there a cell too wide for its drift is upwinded.
        """
        dx, rise = x[1:] - x[:-1], initial[1:] - initial[:-1]
        before, after = dx[:-1], dx[1:]
        variance = np.maximum(sigma**2, american * np.maximum(drift * before, -drift * after))
        down = (variance / before - drift) / (before + after)
        up = (variance / after + drift) / (before + after)
        source = up * rise[1:] - down * rise[:-1] - rate * initial[1:-1]
        return cls(Tridiagonal(down, -rate - down - up, up), source, american)

    def implicit_step(self, weight: float, share: float = 1.0) -> Solver:
        """The solver of weight·v − share·Lv = b, or of its obstacle problem."""
        down, centre, up = self.operator
        matrix = Tridiagonal(-share * down, weight - share * centre, -share * up)
        return obstacle_solver(matrix) if self.american else linear_solver(matrix)


March = Callable[[Equation], Floats]
"""A scheme in time. It returns v at maturity."""


def solve_equation(x: Floats, model: Model, option: Option, march: March) -> Solution:
    """The prices at the log returns `x`. A knock-in is the plain option less the knock-out."""
    payoff = Payoff.of(model, option)
    leg, (floor, ceiling) = received_leg(payoff), payoff.corridor
    american = option.exercise == "american"

    def solved(x: Floats, knocks_out: bool) -> Solution:
        initial, v = _bounded_payoff(payoff, x), np.zeros(x.size)
        if knocks_out and payoff.barrier is not None:
            initial[(x <= floor) | (x >= ceiling)] = 0
        v[1:-1] = march(Equation.on(x, initial, model.sigma, leg.drift, leg.rate, american))
        prices = (initial + v) * np.exp(x) if leg.shares else initial + v
        edges = exercise_edges(v, initial) if american else ()
        return Solution(model.spot, option.strike, x, prices, edges)

    if not payoff.knock_in:
        return solved(x, knocks_out=True)
    plain, alive = solved(x, knocks_out=False), x[(floor <= x) & (x <= ceiling)]
    if alive.size < 2:  # the barriers all but meet, and the option knocks in at once
        return plain
    if alive.size < 5:  # too few cells to solve on, so each is split in four
        alive = np.interp(np.arange(0, alive.size - 0.9, 0.25), range(alive.size), alive)
    return replace(plain, less=solved(alive, knocks_out=True))


def _bounded_payoff(payoff: Payoff, x: Floats) -> Floats:
    """The payoff, counted in the leg received. A digital is averaged over each node's cell."""
    if payoff.digital:
        edges = np.concatenate([x[:1], x[:-1] + (x[1:] - x[:-1]) / 2, x[-1:]])
        paying = np.clip(edges, payoff.low, payoff.high)
        return np.asarray((paying[1:] - paying[:-1]) / (edges[1:] - edges[:-1]))
    leg = received_leg(payoff)
    gain = payoff.strike - x if leg.shares else x - payoff.strike
    return np.asarray(-leg.amount * np.expm1(np.minimum(gain, 0)))
