"""Meshes in space and in time, apart from any scheme that steps over them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.payoff import Leg, Payoff, log_ratio
from pricers.core.resolvent import reach
from simulation.batches import Floats
from simulation.transform import typical_clock

LOG_ODDS = 30.0  # the far boundaries change the price by about e^(−30)


def graded_times(maturity: float, steps: int, grading: float) -> Floats:
    """t_n = T·(n/N)^γ, for n from 0 to N."""
    return np.asarray(maturity * (np.arange(steps + 1) / steps) ** grading)


def received_leg(payoff: Payoff) -> Leg:
    """Shares for a call, and cash otherwise. Counted in this leg, every payoff is bounded."""
    return max(payoff.legs, key=lambda leg: leg.amount)


def living_interval(model: Model, option: Option) -> tuple[float, float]:
    """The log returns between which no barrier has been touched."""
    if option.barrier is None or option.barrier_type is None:
        return -math.inf, math.inf
    level = log_ratio(option.barrier, model.spot)
    if option.upper_barrier is not None:
        return level, log_ratio(option.upper_barrier, model.spot)
    return (-math.inf, level) if option.barrier_type.startswith("up") else (level, math.inf)


@dataclass(frozen=True)
class SpaceMesh:
    """Log returns x = centre + scale·sinh ξ, with ξ even between neighbouring `points`.

    The points are the two ends, and the strike and barriers between them. Halving the cells is
    smooth between those, which is what a clean order and extrapolation need.
    """

    points: tuple[float, ...]
    centre: float
    scale: float
    width: float  # the distance over which the solution changes

    @classmethod
    def around(cls, model: Model, option: Option, span: tuple[float, float]) -> "SpaceMesh":
        """The mesh for the log returns in `span`. A span of one point gets a node there."""
        payoff = Payoff.of(model, option)
        leg = received_leg(payoff)
        clock = typical_clock(model.alpha, model.lam, option.maturity)
        width = max(model.sigma * math.sqrt(clock), abs(leg.drift) * clock / 2, 1e-9)
        fall, rise = reach(model, option.maturity, leg, LOG_ODDS)
        width = max(min(width, max(fall, rise) / 8), 1e-9)
        low, high = span[0] - max(fall, width), span[1] + max(rise, width)

        floor, ceiling = living_interval(model, option)
        barriers = [level for level in (floor, ceiling) if low < level < high]
        if not payoff.knock_in:
            low, high = max(low, floor), min(high, ceiling)
        one_spot = span[0] == span[1]
        points = [low, high]
        for mark in [*barriers, payoff.strike, *span[:one_spot]]:
            if low < mark < high and min(abs(mark - p) for p in points) > 1e-6 * width:
                points.append(mark)

        busy = [min(max(payoff.strike, low), high), *(span if one_spot else barriers)]
        centre, radius = (max(busy) + min(busy)) / 2, (max(busy) - min(busy)) / 2
        return cls(tuple(sorted(points)), centre, math.hypot(width, radius), width)

    def nodes(self, cells: int, splits: int = 1) -> Floats:
        """The nodes of `cells` cells, each of them then split in `splits`."""
        xi = [math.asinh((point - self.centre) / self.scale) for point in self.points]
        counts = [max(1, round(cells * (b - a) / (xi[-1] - xi[0]))) for a, b in pairwise(xi)]
        counts[counts.index(max(counts))] += max(0, 4 - sum(counts))
        ends = splits * np.cumsum([0, *counts])
        x: Floats = self.centre + self.scale * np.sinh(np.interp(np.arange(ends[-1] + 1), ends, xi))
        x[ends] = self.points
        return x
