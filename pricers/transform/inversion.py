"""Rules that invert a Laplace transform at time 1, with their errors, at many spots at once."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc

from pricers.transform.waves import Transform, Wave
from simulation.batches import Floats
from simulation.transform import Complexes, talbot

EPS = float(np.finfo(float).eps)
_PERIOD, _DAMPING = 16, 3.0
_BLOCK = 1 << 14  # nodes × spots that are worked on together


@dataclass(frozen=True)
class Rule:
    """Each row of `sums` adds up the terms Im(weight·F(node)).

    The first gives the inverse, and the others its changes under coarser rules. `bounds` adds up
    the terms' sizes, to bound rounding and what lies beyond the last node.
    """

    nodes: Complexes
    weights: Complexes
    sums: Floats
    bounds: Floats


@cache
def two_talbots() -> Rule:
    """Talbot's rule on 30 points, checked by that on 24."""
    coarse, fine = talbot(24), talbot(30)
    is_fine = np.repeat([0.0, 1.0], [coarse[0].size, fine[0].size])
    bounds = 2 * EPS * is_fine
    bounds[-1] += 1
    nodes, weights = np.concatenate([coarse, fine], axis=1)
    return Rule(nodes, weights, np.array([is_fine, 2 * is_fine - 1]), bounds)


def vertical_line(count: int) -> Rule:
    """The midpoint rule on Re s = const, where the transform is bounded whatever the drift.

    Aliasing costs e^(−period·damping). A smooth filter ends the series, which then converges
    exponentially once it resolves the price near maturity.
    """
    k = np.arange(count)
    turn = np.exp(_DAMPING + 2j * np.pi * (np.arange(_PERIOD) + 0.5) / _PERIOD) * 2j / _PERIOD
    filters = np.zeros((3, count))
    for row, terms in zip(filters, (count, count // 2, count // 4), strict=True):
        row[:terms] = erfc(np.linspace(-6, 6, terms)) / 2
    sums = np.array([filters[0], filters[0] - filters[1], (filters[0] - filters[2]) / 100])
    nodes = np.asarray(_DAMPING + 2j * np.pi * (k + 0.5) / _PERIOD, complex)
    return Rule(nodes, turn[k % _PERIOD], sums, 2 * EPS * filters[0])


def apply(
    rule: Rule, transform: Transform, factor: Complexes | float, x: Floats
) -> tuple[Floats, Floats, Floats]:
    """The inverse of factor·transform at each rising x, its largest change, and the bound.

    A point on the edge of a wave or of the payoff gets half of each side.
    """
    weights = rule.weights * factor
    totals = np.zeros((len(rule.sums) + 1, x.size))
    for chosen, share in _between(x, transform.low, transform.high):
        legs = np.array([weights * transform.cash, weights * transform.shares]).T
        cash, shares = np.concatenate([rule.sums @ legs.imag, [rule.bounds @ abs(legs)]]).T
        totals[:, chosen] += share * (cash[:, None] + shares[:, None] * np.exp(x[chosen]))
    step = max(1, _BLOCK // weights.size)
    for wave in transform.waves:
        # A barrier's wave covers every spot, even one that rounding has put on the barrier.
        ends = (wave.origin, math.inf) if wave.side > 0 else (-math.inf, wave.origin)
        for chosen, share in _between(x, *ends) if wave.gross is None else [(slice(0, x.size), 1)]:
            for start in range(chosen.start, chosen.stop, step):
                block = slice(start, min(start + step, chosen.stop))
                _add(totals[:, block], rule, wave, share * weights, abs(x[block] - wave.origin))
    return totals[0], abs(totals[1:-1]).max(axis=0), totals[-1]


def _between(x: Floats, low: float, high: float) -> list[tuple[slice, float]]:
    """The runs of rising x inside the interval and on its ends, with the share that each counts."""
    if not (low < high and low <= x[-1] and x[0] <= high):
        return []
    if low < x[0] and x[-1] < high:
        return [(slice(0, x.size), 1.0)]
    (a, c), (b, d) = x.searchsorted((low, high)), x.searchsorted((low, high), "right")
    runs = (slice(a, b), 0.5), (slice(b, c), 1.0), (slice(c, d), 0.5)
    return [(run, share) for run, share in runs if run.start < run.stop]


def _add(totals: Floats, rule: Rule, wave: Wave, weights: Complexes, distance: Floats) -> None:
    """Add a wave's sums and its bound. In polar form it needs no complex exponential."""
    height = weights * wave.height
    size = abs(height)
    envelope = np.exp(wave.decay.real[:, None] * -distance)
    if wave.power:
        envelope *= distance
    phase = np.arctan2(height.imag, height.real)[:, None] - wave.decay.imag[:, None] * distance
    totals[:-1] += (rule.sums * size) @ (envelope * np.sin(phase))
    totals[-1] += (
        rule.bounds * (size if wave.gross is None else abs(weights) * wave.gross)
    ) @ envelope
