"""Learning when to exercise, by Longstaff and Schwartz's regression of realised cash flows.

The state is the same at every step of the clock, so all steps share one regression, which is
repeated with the cash flows of the rule that it last gave. Its basis is the indicator functions of
cells in spot and time left, which can follow a boundary that the price meets tangentially.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricers.core.unit_put import UnitPut
from pricers.sampling.put_paths import classical_put, step_size, walk
from simulation.batches import Floats

_ROWS, _COLUMNS = 8, 256  # cells in time left, and in spot
_SETTLED = 4.0  # after this many settling times, the perpetual rule is as good as any
_OVERSHOOT = 0.5826  # −ζ(½)/√(2π): how far a random walk passes a level, in its own steps


@dataclass(frozen=True)
class Rule:
    """Exercise between `low` and `high`, which are given at some values of √(clock left)."""

    roots: Floats
    low: Floats
    high: Floats

    def region(self, clock_left: Floats) -> tuple[Floats, Floats]:
        """Where `low` is above `high`, it is empty."""
        root = np.sqrt(clock_left)
        return np.interp(root, self.roots, self.low), np.interp(root, self.roots, self.high)


@dataclass(frozen=True)
class _Visits:
    """Every state that the training paths visit, path after path."""

    x: Floats
    clock_left: Floats
    discount: Floats
    gain: Floats  # discounted: the payoff, less the European price on that path's own clock
    last: Floats  # whether the path ends here

    @classmethod
    def draw(cls, put: UnitPut, steps: int, starts: Floats, rng: np.random.Generator) -> "_Visits":
        taken = list(walk(put, steps, starts.size, rng))
        paths = np.concatenate([step.paths for step in taken])
        order = np.argsort(paths, kind="stable")
        paths = paths[order]
        x = starts[paths] + np.concatenate([step.start for step in taken])[order]
        clock_left = np.concatenate([step.clock_left for step in taken])[order]
        clock = np.concatenate([np.full(step.paths.size, step.clock) for step in taken])[order]
        expiry = (np.bincount(paths)[paths] - 0.5) * step_size(put, steps)
        discount = np.exp(-put.rate * clock)
        gain = discount * (-np.expm1(np.minimum(x, 0)) - classical_put(put, x, expiry - clock))
        return cls(x, clock_left, discount, gain, np.diff(paths, append=-1) != 0)

    def advantage(self, exercised: Floats) -> Floats:
        """What exercising at each visit gains over waiting for the next that is `exercised`."""
        stops = np.where(np.logical_or(exercised, self.last), np.arange(self.x.size), self.x.size)
        next_stop = np.roll(np.minimum.accumulate(stops[::-1])[::-1], -1)
        waiting = np.where(self.last, 0, (self.gain * exercised)[next_stop])
        return (self.gain - waiting) / self.discount


def learn_rule(put: UnitPut, steps: int, count: int, rng: np.random.Generator) -> Rule:
    """A rule for continuous exercise, from `count` paths that start all around the boundary."""
    settles = put.perpetual_region and put.settling_rate * put.final_clock > _SETTLED
    horizon = _SETTLED / put.settling_rate if settles else put.final_clock
    short = _shortened(put, horizon)
    bottom, top = _band(short)
    travel = short.drift * short.final_clock
    starts = rng.uniform(bottom - max(travel, 0), top - min(travel, 0), count)
    high, low = _regress(short, _Visits.draw(short, steps, starts, rng), steps, bottom, top)

    # The paths could exercise only once a step, which widens the region by their overshoot.
    overshoot = _OVERSHOOT * short.sigma * math.sqrt(step_size(short, steps))
    low, high = low + overshoot, high - overshoot
    widest, narrowest = put.expiring_region, put.perpetual_region
    if narrowest:
        low, high = np.minimum(low, narrowest[0]), np.maximum(high, narrowest[1])
    roots = np.append(0, _row_centres()) * math.sqrt(horizon)
    low, high = np.append(widest[0], low), np.append(widest[1], high)
    if settles and narrowest:
        roots = np.append(roots, math.sqrt(horizon))
        low, high = np.append(low, narrowest[0]), np.append(high, narrowest[1])
    return Rule(roots, low, high)


def _shortened(put: UnitPut, clock: float) -> UnitPut:
    """The put whose maturity is the time that `clock` typically takes."""
    log_time = float(put.log_time(np.array(clock)))
    unit = math.exp(put.alpha * log_time)
    rates = {"rate": put.rate * unit, "dividend": put.dividend * unit}
    return replace(put, lam=put.lam * math.exp(log_time), sigma=put.sigma * unit**0.5, **rates)


def _band(put: UnitPut) -> tuple[float, float]:
    """The range of x in which the boundary is sought."""
    bottom, top = put.expiring_region
    spread = put.sigma * math.sqrt(put.final_clock)
    if not put.has_two_boundaries:
        bottom = (put.perpetual_region or (0, -math.inf))[1] - spread / 4
        bottom = max(bottom, top - 4 * spread - spread**2)
    return min(bottom, top - 1e-9), top


def _regress(
    put: UnitPut, visits: _Visits, steps: int, bottom: float, top: float
) -> tuple[Floats, Floats]:
    """In each row of cells, the ends of the run in which exercise gains the most in all."""
    edges = np.linspace(bottom, top, _COLUMNS + 1)
    inside = (bottom <= visits.x) & (visits.x < top)
    height = np.sqrt(visits.clock_left / put.final_clock)
    row = np.minimum(height * _ROWS, _ROWS - 1).astype(int)
    column = np.clip((visits.x - bottom) / (top - bottom) * _COLUMNS, 0, _COLUMNS - 1).astype(int)
    cell = (row * (_COLUMNS + 1) + column + 1)[inside]
    exercised, low = np.zeros(visits.x.size, bool), np.full(_ROWS, -math.inf)
    for _ in range(2 + math.isqrt(steps)):  # a pass moves the boundary by about one step's spread
        sums = np.bincount(cell, visits.advantage(exercised)[inside], _ROWS * (_COLUMNS + 1))
        total = sums.reshape(_ROWS, -1).cumsum(axis=1)
        if put.has_two_boundaries:
            end = (total - np.minimum.accumulate(total, axis=1)).argmax(axis=1)
            low = edges[[row[: n + 1].argmin() for row, n in zip(total, end, strict=True)]]
        else:
            end = total.argmax(axis=1)
        high = edges[end]
        lowest, highest = Rule(_row_centres(), low, high).region(height**2)
        exercised = (lowest <= visits.x) & (visits.x < highest)
    return high, low


def _row_centres() -> Floats:
    return (np.arange(_ROWS) + 0.5) / _ROWS
