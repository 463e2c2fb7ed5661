"""Averages over the clock by scrambled Sobol points.

In one dimension, 2^m Sobol points under Owen's scrambling are one independent uniform point in
each of 2^m equal cells, so they are drawn that way, for any count. The cells are even in the
clock's normal score, and are weighted back. That puts points in the far tails, where the whole
value of some options lies.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pricers.core.contracts import Model, Option, Quote
from pricers.core.edges import finite
from pricers.core.payoff import Payoff
from pricers.sampling.draws import CHUNK, Averages, Rows, natural_size
from simulation.batches import Floats

SCRAMBLES = 8


def sobol_averages(
    rows: Rows,
    models: Sequence[Model],
    option: Option,
    quantity: str,
    samples: int,
    rng: np.random.Generator,
) -> Averages:
    from simulation.quantiles import clock_quantiles  # scipy.interpolate is slow to import

    count = max(16, math.ceil(samples / SCRAMBLES))
    # The table's error falls like spacing⁶ and the noise like count^(−3/2), so it stays far below.
    spacing = min(0.6, max(0.05, 2.4 * count**-0.25))
    growth = max(0.0, Payoff.of(models[0], option).growth(models[0].sigma))
    table = clock_quantiles(models[0].alpha, models[0].lam, option.maturity, spacing, growth)
    span = table.high - table.low

    def weighted(points: Floats) -> tuple[Floats, Iterable[Floats]]:
        score = table.low + span * points
        density = np.exp(-0.5 * score * score) * (span / math.sqrt(2 * math.pi))
        return density, rows(table.at(score.ravel()))

    weights, found = weighted((np.arange(64) + 0.5) / 64)
    sums = [
        _CellSums(float(weights @ values / weights.sum()), natural_size(model, option, quantity))
        for model, values in zip(models, found, strict=True)
    ]
    for start in range(0, count, CHUNK // SCRAMBLES):
        cells = np.arange(start, min(count, start + CHUNK // SCRAMBLES))
        weights, found = weighted((cells + rng.random((SCRAMBLES, cells.size))) / count)
        for total, values in zip(sums, found, strict=True):
            total.add(weights, values.reshape(weights.shape))
    shortest = table.at(np.array([table.low])).item()
    return Averages([total.quote(count) for total in sums], shortest, float(ndtr(table.low)))


@dataclass
class _CellSums:
    """The weights average 1, so subtracting a `rough` value removes their noise, with no bias."""

    rough: float
    size: float
    total: float = 0.0
    variance: float = 0.0
    jump: float = 0.0

    @property
    def scale(self) -> float:
        return max(abs(self.rough), 1e-3 * self.size)

    def add(self, weights: Floats, values: Floats) -> None:
        """Add a row for each scramble, with a column for each cell."""
        terms = weights * (values - self.rough) / self.scale
        self.total += terms.sum() / SCRAMBLES
        self.variance += terms.var(axis=0, ddof=1).sum()
        self.jump = (weights[0, 1:] * np.abs(np.diff(values[0]))).max(initial=self.jump)

    def quote(self, cells: int) -> Quote:
        value = self.rough + self.scale * self.total / cells
        # Where the value jumps inside one cell, every scramble may land on the same side.
        noise = self.scale * math.sqrt(self.variance / SCRAMBLES)
        error = max(noise, self.jump / SCRAMBLES) / cells
        error += 1e-12 * self.scale + 1e-13 * self.size  # the table's
        finite(value, error)
        return Quote(value, error)
