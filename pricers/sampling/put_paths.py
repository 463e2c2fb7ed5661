"""Paths of the unit put's state, which is its log price and the calendar time left.

They step in clock time: nothing moves during a still spell, so no exercise is missed inside one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from pricers.core.unit_put import UnitPut
from simulation.batches import Floats
from simulation.tempered import sample_tempered


@dataclass(frozen=True)
class Step:
    """One step of the paths that have not expired. `start` and `end` are log returns."""

    paths: NDArray[np.intp]
    clock: float  # at its start
    clock_left: Floats  # what the calendar time left typically buys
    length: Floats
    start: Floats
    end: Floats


def walk(put: UnitPut, steps: int, count: int, rng: np.random.Generator) -> Iterator[Step]:
    """A typical path takes `steps` steps. Each path expires half-way through its last one."""
    size = step_size(put, steps)
    paths, time_left, start = np.arange(count), np.ones(count), np.zeros(count)
    clock = 0.0
    while paths.size:
        after = time_left - sample_tempered(put.alpha, put.lam, size, paths.size, rng)
        lives = after > 0
        length = np.where(lives, size, size / 2)
        shocks = rng.standard_normal(paths.size)
        end = start + put.drift * length + put.sigma * np.sqrt(length) * shocks
        yield Step(paths, clock, put.clock(np.log(time_left)), length, start, end)
        paths, time_left, start = paths[lives], after[lives], end[lives]
        clock += size


def step_size(put: UnitPut, steps: int) -> float:
    """The half step makes a clock that is not random expire at exactly its maturity."""
    return put.final_clock / (steps + 0.5)


def classical_put(put: UnitPut, x: Floats, clock: Floats) -> Floats:
    """The European price, were the clock known to run for so much longer."""
    spread = put.sigma * np.sqrt(np.maximum(clock, 1e-100))
    score = -(x + put.drift * clock) / spread
    cash = log_ndtr(score) - put.rate * clock
    shares = log_ndtr(score - spread) - put.dividend * clock + x
    price: Floats = np.exp(cash) - np.exp(shares)
    return price
