"""Following an exercise rule along fresh paths, watched continuously by Brownian bridges."""

from dataclasses import dataclass

import numpy as np

from pricers.core.unit_put import UnitPut
from pricers.sampling.exercise_rule import Rule
from pricers.sampling.put_paths import step_size, walk
from simulation.batches import Floats


@dataclass(frozen=True)
class Stops:
    """Where each path ends, by exercise or expiry: a row for each start, a column for each path."""

    exercised: Floats  # 1 or 0
    x: Floats
    clock: Floats
    clock_left: Floats  # what the holder expected, on exercising
    expiry: Floats  # the clock at maturity, the same for every start


def follow(
    put: UnitPut, rule: Rule, starts: Floats, steps: int, count: int, rng: np.random.Generator
) -> Stops:
    """During a step the holder keeps the region of its start, so never sees the clock's future."""
    exercised, level, clock, clock_left = np.zeros((4, starts.size, count))
    expiry, final = np.zeros((2, count))
    squares, coins = rng.standard_normal(count) ** 2, rng.random(count)
    for step in walk(put, steps, count, rng):
        low, high = rule.region(step.clock_left)
        x = starts[:, None] + step.start
        nearest = np.clip(x, low, high)
        before, after = x - nearest, x - nearest + (step.end - step.start)
        variance = put.sigma**2 * step.length
        # A bridge between these distances from a level meets it with chance e^(−2·before·after/v).
        meets = 2 * before * after <= variance * rng.standard_exponential(step.paths.size)
        row, n = np.nonzero(meets & (low <= high) & (exercised[:, step.paths] == 0))
        path = step.paths[n]
        noise = variance[n] * squares[path]
        share = _share_of_step(abs(before[row, n]), abs(after[row, n]), noise, coins[path])
        exercised[row, path], level[row, path] = 1, nearest[row, n]
        clock[row, path] = step.clock + share * step.length[n]
        clock_left[row, path] = step.clock_left[n]
        expiry[step.paths], final[step.paths] = step.clock + step_size(put, steps) / 2, step.end
    x = np.where(exercised, level, starts[:, None] + final)
    return Stops(exercised, x, np.where(exercised, clock, expiry), clock_left, expiry)


def _share_of_step(before: Floats, after: Floats, noise: Floats, coins: Floats) -> Floats:
    """When a bridge first meets a level, given that it does.

    share/(1 − share) is inverse Gaussian with mean before/after, drawn by the method of Michael,
    Schucany and Haas, so that every start can use the same `noise` (variance × χ²) and `coins`.
    """
    before, after = np.maximum(before, 1e-60), np.maximum(after, 1e-60)
    w = noise / (2 * before * after)
    k = 1 + w + np.sqrt(w * (w + 2))
    share: Floats = before / (before + after * np.where(coins * (k + 1) < k, k, 1 / k))
    return share
