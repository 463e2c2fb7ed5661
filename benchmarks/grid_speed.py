"""What a curve costs a grid, and the grids against QuantLib's on an American put."""

import bisect
from functools import cache, partial

import numpy as np
import QuantLib as ql
from rival import in_quantlib
from timing import best_times, duration

from pricers import Model, Option, create

CLASSICAL = Model(spot=100, rate=0.05, sigma=0.3, dividend=0.02)
AMERICAN_PUT = Option("put", 100, 1, exercise="american")
TOLERANCE = 1e-5
CELLS = (700, 850, 1000, 1200, 1400)
STEPS = [round(16 * 2 ** (k / 8)) for k in range(81)]  # up to 16,384


def curve_cost():
    pricer, spots = create("fd-cq"), np.geomspace(50, 200, 1000)
    case = Model(100, 0.05, 0.3, alpha=0.7, lam=1), Option("put", 100, 1)
    price, curve = best_times(lambda: pricer.price(*case), lambda: pricer.price_curve(*case, spots))
    detail = f"{duration(curve)} against {duration(price)}"
    work = "An `fd-cq` curve of 1,000 spots, against one price"
    return work, detail, f"{curve / price:.1f}× the time", "≤ 2×", curve / price <= 2


def ours(cells, steps):
    """Like QuantLib's engine, it gives no error estimate."""
    pricer = create("fd-graded", space_steps=cells, time_steps=steps, estimate_error=False)
    return pricer.price(CLASSICAL, AMERICAN_PUT).value


def theirs(cells, steps):
    def engine(process):
        return ql.FdBlackScholesVanillaEngine(process, steps, cells)

    return in_quantlib(CLASSICAL, AMERICAN_PUT, engine).NPV()


def quickest_grid(price, steps_to_try):
    """The quickest grid within the tolerance that stays so with twice the cells, or the steps.

    A grid whose errors in space and in time happen to cancel fails one of the two.
    """
    true = create("laplace").price(CLASSICAL, AMERICAN_PUT).value

    @cache
    def within(cells, steps):
        return abs(price(cells, steps) / true - 1) <= TOLERANCE

    grids = []
    for cells in CELLS:
        fewest = bisect.bisect_left(steps_to_try, True, key=partial(within, cells))
        for steps in steps_to_try[fewest:]:
            if within(cells, steps) and within(2 * cells, steps) and within(cells, 2 * steps):
                grids.append((cells, steps))
                break
    times = best_times(*(partial(price, *grid) for grid in grids), seconds=0.3, rounds=2)
    return grids[int(np.argmin(times))]


def american_against_quantlib():
    our_grid = quickest_grid(ours, [steps for steps in STEPS if steps <= 512])
    their_grid = quickest_grid(theirs, [steps for steps in STEPS if steps >= 2048])
    mine, other = best_times(lambda: ours(*our_grid), lambda: theirs(*their_grid))
    grids = " against ".join(f"{cells}×{steps}" for cells, steps in (our_grid, their_grid))
    work = "`fd-graded` to 1e-5 on an American put at α = 1, against QuantLib's FD engine"
    detail = f"{grids}: {duration(mine)} against {duration(other)}"
    return work, detail, f"{other / mine:.0f}×", "10×", other / mine >= 10


def rows():
    yield curve_cost()
    yield american_against_quantlib()
