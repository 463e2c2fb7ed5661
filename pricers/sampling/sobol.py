"""Averages over the clock by scrambled Sobol points."""

import math

import numpy as np

from pricers.core.contracts import Model, Option, Quote
from pricers.core.edges import finite, scale_of
from pricers.core.payoff import Payoff
from pricers.sampling.draws import CHUNK, Prices
from simulation.batches import Floats

SCRAMBLES = 8


def sobol_mean(
    prices: Prices, model: Model, option: Option, samples: int, rng: np.random.Generator
) -> Quote:
    """Scrambled Sobol points, spread evenly over the clock's normal score and weighted back.

    In one dimension, 2^m Sobol points under Owen's scrambling are one independent uniform point in
    each of 2^m equal cells, so they are drawn that way, for any count. Even spacing in the score
    puts points in the far tails, where the whole value of some options lies.
    """
    from simulation.quantiles import clock_quantiles  # scipy.interpolate is slow to import

    count = max(16, math.ceil(samples / SCRAMBLES))
    payoff = Payoff.of(model, option)
    # The table's error falls like spacing⁶ and the noise like count^(−3/2), so it stays far below.
    spacing = min(0.6, max(0.05, 2.4 * count**-0.25))
    growth = max(0.0, payoff.growth(model.sigma))
    table = clock_quantiles(model.alpha, model.lam, option.maturity, spacing, growth)
    span = table.high - table.low

    def weighted(points: Floats) -> tuple[Floats, Floats]:
        score = table.low + span * points
        density = np.exp(-0.5 * score * score) * (span / math.sqrt(2 * math.pi))
        return density, prices(table.at(score.ravel())).reshape(score.shape)

    # The weights average 1, so subtracting a rough price removes their noise and adds no bias.
    weights, values = weighted((np.arange(64) + 0.5) / 64)
    rough = float(weights @ values / weights.sum())
    scale = scale_of(rough, model, option)
    total = variance = jump = 0.0
    for start in range(0, count, CHUNK // SCRAMBLES):
        cells = np.arange(start, min(count, start + CHUNK // SCRAMBLES))
        weights, values = weighted((cells + rng.random((SCRAMBLES, cells.size))) / count)
        terms = weights * (values - rough) / scale
        total += terms.sum() / SCRAMBLES
        variance += terms.var(axis=0, ddof=1).sum()  # between scrambles, cell by cell
        jump = (weights[0, 1:] * np.abs(np.diff(values[0]))).max(initial=jump)
    value = rough + scale * total / count
    # Where the price jumps inside one cell, every scramble may land on the same side of the jump.
    error = max(scale * math.sqrt(variance / SCRAMBLES), jump / SCRAMBLES) / count
    error += 1e-12 * scale + 1e-13 * min(abs(leg.amount) for leg in payoff.legs)  # the table's
    finite(value, error)
    return Quote(value, error)
