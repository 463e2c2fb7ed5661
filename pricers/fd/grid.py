"""One solve of the weighted scheme: its domain, its data, and the price read off it."""

import math
from dataclasses import dataclass

import numpy as np

from pricers.core.contracts import Model
from pricers.core.payoff import Payoff
from pricers.core.resolvent import reach
from pricers.fd.scheme import march
from simulation.batches import Floats
from simulation.transform import clock_transform

_MAX_LOG_RETURN = 200.0


@dataclass(frozen=True)
class Domain:
    """An interval of log returns. An end that is a knock-out barrier holds the value 0."""

    low: float
    high: float
    low_absorbs: bool = False
    high_absorbs: bool = False
    movable: bool = False  # may be shifted to put the strike on a node

    def nodes(self, intervals: int, payoff: Payoff) -> Floats:
        x, dx = np.linspace(self.low, self.high, intervals + 1, retstep=True)
        if not (self.movable and self.low < payoff.strike < self.high):
            return x
        anchor = self.high if self.high_absorbs else self.low
        cells = (payoff.strike - anchor) / dx
        if self.low_absorbs or self.high_absorbs:  # the barrier stays, and the cells stretch
            moved = anchor + (x - anchor) * (cells / round(cells) if abs(cells) > 4 else 1)
        else:
            moved = x + (cells - round(cells)) * dx
        return moved if moved[0] < 0 < moved[-1] else x


def needed_domain(model: Model, maturity: float, payoff: Payoff, log_odds: float) -> Domain:
    """The interval that the price leaves with a discounted chance of e^(−log_odds) or less."""
    reaches = np.array([reach(model, maturity, leg, log_odds) for leg in payoff.legs])
    fall, rise = np.clip(reaches.max(axis=0), 1e-8, _MAX_LOG_RETURN)
    return Domain(-fall, rise)


@dataclass(frozen=True)
class Solution:
    x: Floats
    u: Floats
    trouble: str | None

    def at_spot(self, interpolation: str) -> float:
        if interpolation == "linear":
            return float(np.interp(0.0, self.x, self.u))
        first = min(max(int(np.searchsorted(self.x, 0.0)) - 2, 0), self.x.size - 4)
        s = -self.x[first] / (self.x[1] - self.x[0])
        weights = (
            -(s - 1) * (s - 2) * (s - 3) / 6,
            s * (s - 2) * (s - 3) / 2,
            -s * (s - 1) * (s - 3) / 2,
            s * (s - 1) * (s - 2) / 6,
        )
        return float(self.u[first : first + 4] @ weights)


def solve(
    model: Model,
    maturity: float,
    payoff: Payoff,
    domain: Domain,
    shape: tuple[int, int],
    theta: float,
    smoothing: bool,
) -> Solution:
    """The scheme with `shape` = (intervals, time steps), and whether its grid looks sound."""
    intervals, steps = shape
    x = domain.nodes(intervals, payoff)
    dx, dt = x[1] - x[0], maturity / steps
    if smoothing or payoff.digital:  # point values of a jump would cost an order in space
        initial = _averaged(payoff, x, dx if smoothing else dx / 2)
    else:
        initial = payoff.at(x)

    # Far from the strike an option is its legs, each discounted on the random clock.
    boundary, ceiling = np.zeros((steps, 2)), np.zeros(x.size)
    times = dt * np.arange(1, steps + 1, dtype=np.float64)
    for leg in payoff.legs:
        discount = clock_transform(model.alpha, model.lam, leg.rate, times)
        worth = leg.amount * np.exp(leg.shares * x)
        ceiling += np.maximum(worth, 0) * max(discount[-1], 1)
        for side in (0, -1):
            if payoff.low < x[side] < payoff.high:
                boundary[:, side] += worth[side] * discount
    np.maximum(boundary, 0, out=boundary)
    for side, absorbs in ((0, domain.low_absorbs), (-1, domain.high_absorbs)):
        if absorbs:
            initial[side] = boundary[:, side] = 0

    u, taken = march(model, theta, dx, dt, initial, boundary)
    # Instability can hide far from the spot, so every node is held to the no-arbitrage bounds.
    slack = 0.05 * np.maximum(ceiling, max(abs(leg.amount) for leg in payoff.legs))
    excess = np.maximum(-u, u - ceiling) / slack
    trouble = None
    if taken < steps:
        trouble = f"the grid blew up and was stopped at step {taken} of {steps}: this is no price"
    elif excess.max() > 1:
        worst = int(excess.argmax())
        trouble = (
            f"the grid blew up: it holds {u[worst]:.3g} at log price "
            f"{x[worst] + math.log(model.spot):.3g}, outside the no-arbitrage bounds"
        )
    return Solution(x, u, trouble)


def _averaged(payoff: Payoff, x: Floats, dx: float) -> Floats:
    """The payoff averaged over [x − dx, x + dx]. At the grid's Δx it is the paper's smoothing."""
    low = np.clip(x - dx, payoff.low, payoff.high)
    width = np.clip(x + dx, payoff.low, payoff.high) - low
    total = sum(
        leg.amount * (np.exp(low) * np.expm1(width) if leg.shares else width) for leg in payoff.legs
    )
    return np.asarray(total / (2 * dx))
