"""The order of a run. Each point is timed in rounds, so that its samples meet the machine's drift.

A point is named by its first cell. A *visit* is one timing of it: a repeat, or a revisit.
"""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import product

from harness.storage.cells import Cell
from harness.storage.plan import Plan

_FEWEST_VISITS = ((0.05, 5), (0.15, 3), (5.0, 2), (math.inf, 1))  # by a call's seconds, at most
_MOST_VISITS = 21
_SPARE_SECONDS = 6.0  # a study with less work than this spends the rest on more visits
_VISIT_SECONDS = 1e-3  # what the harness itself needs for one
_MOST_QUICK_POINTS = 500  # so many are enough to measure the drift, and the rest stay cheap


def first_cells(plan: Plan) -> Iterator[Cell]:
    """Pricers take turns, in an order that rotates, so that drift in speed favours none."""
    order = [plan.settings_of(pricer) for pricer in plan.pricers]
    spots = plan.spots_key
    for case, beta, quantity in product(plan.cases, plan.betas, plan.quantities):
        for step in range(max(map(len, order))):
            for settings in order:
                if step < len(settings):
                    key, budget = settings[step]
                    yield Cell(key, case, beta, budget, 0, quantity, spots)
            order.append(order.pop(0))


def visits_wanted(seconds: Mapping[Cell, float], new: Container[Cell]) -> dict[Cell, int]:
    """How often to time each point, given its first time. Spare time goes to the `new` ones."""
    one_round = sum(first + _VISIT_SECONDS for point, first in seconds.items() if point in new)
    affordable = min(_MOST_VISITS, int(_SPARE_SECONDS / one_round)) if one_round else 0
    wanted = {}
    for point, first in seconds.items():
        fewest = next(visits for longest, visits in _FEWEST_VISITS if first <= longest)
        wanted[point] = max(fewest, affordable) if point in new else fewest
    quick = sorted(point for point, first in seconds.items() if first < _VISIT_SECONDS)
    every = math.ceil(len(quick) / _MOST_QUICK_POINTS)
    wanted.update((point, 1) for n, point in enumerate(quick) if n % every)
    return wanted


def in_rounds(counts: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Pairs of an index and a turn, with each index's `count` turns spread over all the rounds.

    Every other round runs backwards, so that no pricer always follows the same one.
    """
    busy = [index for index, count in enumerate(counts) if count]
    rounds = max(counts, default=0)
    for round_ in range(rounds):
        busy.reverse()
        for index in busy:
            turn = round_ * counts[index] // rounds
            if (round_ + 1) * counts[index] // rounds > turn:
                yield index, turn
