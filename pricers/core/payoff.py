"""Every contract as cash and shares paid on an interval of the log return y = ln(Z/Z₀).

The closed form, the transform and the tree differ only in how they value one such leg.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricers.core.contracts import Model, Option
from simulation.batches import Floats


@dataclass(frozen=True)
class Leg:
    """`amount` of cash or of shares, with the discount rate and the drift of y that value it."""

    amount: float
    shares: bool
    rate: float
    drift: float


@dataclass(frozen=True)
class Payoff:
    """The legs are paid if y ends in (low, high), and the barrier at y = `barrier` allows it."""

    legs: tuple[Leg, ...]
    low: float
    high: float
    barrier: float | None
    knock_in: bool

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
        barrier = None if option.barrier is None else log_ratio(option.barrier, model.spot)
        return cls(tuple(legs), low, high, barrier, knocks_in(option))

    @property
    def digital(self) -> bool:
        return len(self.legs) == 1

    @property
    def strike(self) -> float:
        return self.low if self.high == math.inf else self.high

    def split(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The paying interval on the spot's side of the barrier, and beyond it."""
        if self.barrier is None:
            return (self.low, self.high), (0.0, 0.0)
        below = self.low, min(self.high, self.barrier)
        above = max(self.low, self.barrier), self.high
        return (below, above) if self.barrier > 0 else (above, below)

    def terms(
        self,
        ends_in: Callable[[Leg, float, float], Any],
        touches: Callable[[Leg, float, float, float], Any],
    ) -> list[Any]:
        """The terms that sum to the price, by the reflection principle.

        `ends_in(leg, low, high)` values one unit paid if y ends in the interval, and
        `touches(leg, low, high, barrier)` one paid if it ends there having touched the barrier.
        """
        near, far = self.split()
        direct = far if self.knock_in else near
        terms = []
        for leg in self.legs:
            if direct[0] < direct[1]:
                terms.append(leg.amount * ends_in(leg, *direct))
            if self.barrier is not None and near[0] < near[1]:
                sign = 1 if self.knock_in else -1
                terms.append(sign * leg.amount * touches(leg, *near, self.barrier))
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
        return max(rates)


def knocks_in(option: Option) -> bool:
    return option.barrier_type is not None and option.barrier_type.endswith("-in")


def breached(model: Model, option: Option) -> bool:
    """Whether the spot is already at or beyond the barrier."""
    if option.barrier is None or option.barrier_type is None:
        return False
    up = option.barrier_type.startswith("up")
    return model.spot >= option.barrier if up else model.spot <= option.barrier


def log_ratio(level: float, spot: float) -> float:
    ratio = level / spot
    return math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(level) - math.log(spot)
