"""The intervals on which the weighted scheme lays its even grids."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.curve import ROUNDING
from pricers.core.payoff import Interval, Payoff
from pricers.core.resolvent import reach
from simulation.batches import Floats

AMPLE_LOG_ODDS, _LEAST_LOG_ODDS = 14.0, 6.0
_MAX_LOG_RETURN = 200.0


@dataclass(frozen=True)
class Domain:
    """An interval of log returns. An end that is a knock-out barrier holds the value 0."""

    low: float
    high: float
    holds: Interval | None  # if given, it may move to put the strike on a node, but must hold this
    low_absorbs: bool = False
    high_absorbs: bool = False

    def nodes(self, intervals: int, payoff: Payoff) -> Floats:
        x, dx = np.linspace(self.low, self.high, intervals + 1, retstep=True)
        pinned = self.low_absorbs and self.high_absorbs
        if self.holds is None or pinned or not self.low < payoff.strike < self.high:
            return x
        anchor = self.high if self.high_absorbs else self.low
        cells = (payoff.strike - anchor) / dx
        if self.low_absorbs or self.high_absorbs:  # the barrier stays, and the cells stretch
            moved = anchor + (x - anchor) * (cells / round(cells) if abs(cells) > 4 else 1)
        else:
            moved = x + (cells - round(cells)) * dx
        holds_low = self.low_absorbs or moved[0] < self.holds[0]
        return moved if holds_low and (self.high_absorbs or self.holds[1] < moved[-1]) else x


class Domains(NamedTuple):
    """The option's domain, a knock-in's knock-out's, and a warning if they are too narrow."""

    own: Domain
    knocked_out: Domain | None
    notes: list[str]
    for_a_curve: bool


def choose_domains(
    model: Model, option: Option, span: Interval | None, x_min: float | None, x_max: float | None
) -> Domains:
    """The domains for the log returns in `span`. An end that is not given comes from the model."""
    payoff, x, wanted = Payoff.of(model, option), math.log(model.spot), span or (0.0, 0.0)
    _check_within([x + end for end in wanted], x_min, x_max)
    ample = _needed(model, option, payoff, wanted, AMPLE_LOG_ODDS)
    low = ample[0] if x_min is None else x_min - x
    high = ample[1] if x_max is None else x_max - x
    automatic = x_min is None and x_max is None

    plain = cut = Domain(low, high, wanted if automatic else None)
    floor, ceiling = payoff.corridor
    if floor >= min(low, ample[0]):
        cut = replace(cut, low=floor, low_absorbs=True)
    if ceiling <= max(high, ample[1]):
        cut = replace(cut, high=ceiling, high_absorbs=True)
    own = plain if payoff.knock_in else cut

    notes = []
    if not automatic:
        least = _needed(model, option, payoff, wanted, _LEAST_LOG_ODDS)
        if (low > least[0] and not own.low_absorbs) or (high < least[1] and not own.high_absorbs):
            notes.append(
                "the domain is narrow enough for its boundary values to affect the price; "
                f"[x_min, x_max] should hold [{least[0] + x:.3g}, {least[1] + x:.3g}]"
            )
    return Domains(own, cut if payoff.knock_in else None, notes, span is not None)


def _needed(
    model: Model, option: Option, payoff: Payoff, span: Interval, log_odds: float
) -> Interval:
    """The interval that a price in `span` leaves with a discounted chance below e^(−log_odds)."""
    reaches = np.array([reach(model, option.maturity, leg, log_odds) for leg in payoff.legs])
    fall, rise = np.clip(reaches.max(axis=0), 1e-8, _MAX_LOG_RETURN)
    return span[0] - fall, span[1] + rise


def _check_within(log_prices: list[float], x_min: float | None, x_max: float | None) -> None:
    low = -math.inf if x_min is None else x_min
    high = math.inf if x_max is None else x_max
    for x in log_prices:
        if not low - ROUNDING <= x <= high + ROUNDING:
            raise ValueError(
                f"spot {math.exp(x):g} has log price {x:.4g}, outside [x_min, x_max] = "
                f"[{low:g}, {high:g}]"
            )
