"""Every contract as cash and shares paid on an interval of the log return y = ln(Z/Z₀).

The closed form, the transform and the tree differ only in how they value one such leg.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricers.core.contracts import Model, Option
from simulation.batches import Floats

Interval = tuple[float, float]


@dataclass(frozen=True)
class Leg:
    """`amount` of cash or of shares, with the discount rate and the drift of y that value it."""

    amount: float
    shares: bool
    rate: float
    drift: float


@dataclass(frozen=True)
class Payoff:
    """The legs are paid if y ends in (low, high), and the barrier at y = `barrier` allows it.

    With a double barrier, `barrier` is the lower level.
    """

    legs: tuple[Leg, ...]
    low: float
    high: float
    barrier: float | None
    knock_in: bool
    upper_barrier: float | None = None

    @classmethod
    def of(cls, model: Model, option: Option) -> "Payoff":
        variance, carry = model.sigma**2, model.rate - model.dividend
        sign = 1 if option.kind.endswith("call") else -1
        digital = option.kind.startswith("digital")
        legs = [
            Leg(1 if digital else -sign * option.strike, False, model.rate, carry - variance / 2)
        ]
        if not digital:
            legs.append(Leg(sign * model.spot, True, model.dividend, carry + variance / 2))
        strike = log_ratio(option.strike, model.spot)
        low, high = (strike, math.inf) if sign > 0 else (-math.inf, strike)
        barrier, upper = (
            None if level is None else log_ratio(level, model.spot)
            for level in (option.barrier, option.upper_barrier)
        )
        return cls(tuple(legs), low, high, barrier, knocks_in(option), upper)

    @property
    def digital(self) -> bool:
        return len(self.legs) == 1

    @property
    def strike(self) -> float:
        return self.low if self.high == math.inf else self.high

    @property
    def corridor(self) -> Interval:
        """The interval around the spot in which no barrier is touched. An end may be infinite."""
        if self.barrier is None:
            return -math.inf, math.inf
        if self.upper_barrier is not None:
            return self.barrier, self.upper_barrier
        return (-math.inf, self.barrier) if self.barrier > 0 else (self.barrier, math.inf)

    def split(self) -> tuple[Interval, Interval, Interval]:
        """The paying interval within the corridor, below it and above it. Any may be empty."""
        lower, upper = self.corridor
        within = max(self.low, lower), min(self.high, upper)
        return within, (self.low, min(self.high, lower)), (max(self.low, upper), self.high)

    def mirrors(self, crossings: int) -> list[tuple[int, float]]:
        """Signs and levels of the reflections that count each path that touches a barrier once.

        Between two barriers, each further pair corrects for paths that cross the corridor again.
        """
        lower, upper = self.corridor
        if self.upper_barrier is None:
            return [] if self.barrier is None else [(1, self.barrier)]
        width, mirrors = upper - lower, []
        for n in range(crossings + 1):
            beyond = (n + 1) // 2 * width
            levels = (-beyond, beyond) if n % 2 else (lower - beyond, upper + beyond)
            mirrors += [((-1) ** n, level) for level in levels]
        return mirrors

    def terms(
        self,
        ends_in: Callable[[Leg, float, float], Any],
        touches: Callable[[Leg, float, float, float], Any],
        crossings: int = 0,
    ) -> list[Any]:
        """The terms that sum to the price, by the reflection principle.

        `ends_in(leg, low, high)` values one unit paid if y ends in the interval, and
        `touches(leg, low, high, barrier)` one paid if it ends there having touched the barrier.
        """
        near, *far = self.split()
        terms = []
        for leg in self.legs:
            for low, high in far if self.knock_in else [near]:
                if low < high:
                    terms.append(leg.amount * ends_in(leg, low, high))
            for sign, level in self.mirrors(crossings) if near[0] < near[1] else ():
                sign = sign if self.knock_in else -sign
                terms.append(sign * leg.amount * touches(leg, *near, level))
        return terms

    def at(self, y: Floats) -> Floats:
        """The payoff with the barrier ignored."""
        inside = (self.low < y) & (y < self.high)
        growth = np.exp(np.where(inside, y, 0))
        total = sum(leg.amount * (growth if leg.shares else 1.0) for leg in self.legs)
        return np.where(inside, total, 0.0)

    def growth(self, sigma: float) -> float:
        """The p for which the classical price grows like e^(pτ) at long maturities τ."""
        low, high = (self.low, self.high) if self.knock_in else self.split()[0]
        if low >= high:
            return 0.0
        rates = []
        for leg in self.legs:
            carried_in = high == math.inf if leg.drift > 0 else low == -math.inf
            pull = leg.drift / max(sigma, 1e-100)
            rates.append(-leg.rate - (0 if carried_in else pull * pull / 2))
        if self.upper_barrier is None or self.knock_in:
            return max(rates)
        escape = math.pi * sigma / max(self.upper_barrier - self.corridor[0], 1e-100)
        return max(rates) - escape * escape / 2


def knocks_in(option: Option) -> bool:
    return option.barrier_type is not None and option.barrier_type.endswith("-in")


def live_range(option: Option) -> Interval:
    """The spots between which no barrier is touched: 0 and infinity if there is none."""
    if option.barrier is None or option.barrier_type is None:
        return 0.0, math.inf
    if option.barrier_type.startswith("up"):
        return 0.0, option.barrier
    return option.barrier, option.upper_barrier or math.inf


def breached(model: Model, option: Option) -> bool:
    """Whether the spot is already at or beyond a barrier."""
    lower, upper = live_range(option)
    return not lower < model.spot < upper


def without_barrier(option: Option) -> Option:
    return replace(option, barrier=None, barrier_type=None, upper_barrier=None)


def log_ratio(level: float, spot: float) -> float:
    ratio = level / spot
    return math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(level) - math.log(spot)
