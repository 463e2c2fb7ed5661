"""The pricing equation on a mesh in space, ready for any scheme in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.payoff import Payoff
from pricers.grids.mesh import living_interval, received_leg
from simulation.batches import Floats


@dataclass(frozen=True)
class Equation:
    """Dψ v = Lv + source at the inner nodes, for v = u − u⁰, which is 0 at first and at both ends.

    u⁰ is the payoff, and (Lv)_i = down_i·v_(i−1) + centre_i·v_i + up_i·v_(i+1).
    """

    down: Floats
    centre: Floats
    up: Floats
    source: Floats  # Lu⁰

    @classmethod
    def on(cls, x: Floats, initial: Floats, sigma: float, drift: float, rate: float) -> "Equation":
        """Central differences for Lu = ½σ²·u_xx + drift·u_x − rate·u."""
        dx, rise = x[1:] - x[:-1], initial[1:] - initial[:-1]
        before, after = dx[:-1], dx[1:]
        down = (sigma**2 / before - drift) / (before + after)
        up = (sigma**2 / after + drift) / (before + after)
        source = up * rise[1:] - down * rise[:-1] - rate * initial[1:-1]
        return cls(down, -(rate + down + up), up, source)

    def operator(self, v: Floats) -> Floats:
        """Lv."""
        total = self.centre * v
        total[1:] += self.down[1:] * v[:-1]
        total[:-1] += self.up[:-1] * v[1:]
        return total


March = Callable[[Equation], Floats]
"""A scheme in time. It returns v at maturity."""


def prices_on(x: Floats, model: Model, option: Option, march: March) -> Floats:
    """The prices at the log returns `x`. A knock-in is the plain option less the knock-out."""
    payoff = Payoff.of(model, option)
    leg = received_leg(payoff)
    floor, ceiling = living_interval(model, option)

    def solved(x: Floats, knocked_out: bool) -> Floats:
        u = _bounded_payoff(payoff, x)
        if knocked_out:
            u[(x <= floor) | (x >= ceiling)] = 0
        u[1:-1] += march(Equation.on(x, u, model.sigma, leg.drift, leg.rate))
        return u

    if not payoff.knock_in:
        u = solved(x, knocked_out=True)
    else:
        alive = (floor <= x) & (x <= ceiling)
        u = solved(x, knocked_out=False)
        u[alive] -= solved(x[alive], knocked_out=True)
    return u * np.exp(x) if leg.shares else u


def _bounded_payoff(payoff: Payoff, x: Floats) -> Floats:
    """The payoff, counted in the leg received. A digital is averaged over each node's cell."""
    if payoff.digital:
        edges = np.concatenate([x[:1], x[:-1] + (x[1:] - x[:-1]) / 2, x[-1:]])
        paying = np.clip(edges, payoff.low, payoff.high)
        return (paying[1:] - paying[:-1]) / (edges[1:] - edges[:-1])
    leg = received_leg(payoff)
    gain = payoff.strike - x if leg.shares else x - payoff.strike
    return -leg.amount * np.expm1(np.minimum(gain, 0))
