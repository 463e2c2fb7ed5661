"""Every American call or put as a put of strike 1 and maturity 1, and where it can be exercised.

A call is the put with spot and strike exchanged, and rate and dividend too. Positions are
x = ln(spot/strike) of that put.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricers.core.contracts import Model, Option
from pricers.core.resolvent import decay_rates
from simulation.batches import Floats
from simulation.transform import psi

_LEAST_SIGMA = 1e-50  # stands for 0, and keeps every ratio finite


@dataclass(frozen=True)
class UnitPut:
    """The model's parameters, with the maturity as the unit of time. No β-rescaling moves them."""

    alpha: float
    lam: float
    rate: float
    dividend: float
    sigma: float

    @classmethod
    def of(cls, model: Model, option: Option) -> "UnitPut":
        clock = option.maturity**model.alpha
        rate, dividend = model.rate * clock, model.dividend * clock
        if option.kind == "call":
            rate, dividend = dividend, rate
        lam = model.lam * option.maturity if model.alpha < 1 else 0.0
        sigma = max(model.sigma * math.sqrt(clock), _LEAST_SIGMA)
        return cls(model.alpha, lam, rate, dividend, sigma)

    @cached_property
    def drift(self) -> float:
        return self.rate - self.dividend - self.sigma**2 / 2

    @property
    def is_european(self) -> bool:
        """Whether waiting never costs anything."""
        return self.rate <= 0 and self.dividend >= self.rate

    @property
    def has_two_boundaries(self) -> bool:
        return self.dividend < self.rate < 0

    def earnings(self, x: Floats) -> Floats:
        """What having exercised earns in a unit of clock time: interest, less dividends."""
        return self.rate - self.dividend * np.exp(x)

    @cached_property
    def expiring_region(self) -> tuple[float, float]:
        """Where it is exercised just before maturity: in the money, with positive earnings."""
        if self.has_two_boundaries:
            return math.log(-self.rate) - math.log(-self.dividend), 0.0
        if self.dividend > self.rate:
            return -math.inf, math.log(self.rate) - math.log(self.dividend)
        return -math.inf, 0.0

    @cached_property
    def perpetual_region(self) -> tuple[float, float] | None:
        """Where it is exercised however much time is left, if anywhere. The clock has no say."""
        if self.settling_rate <= 0 or (self.rate <= 0 and self.drift <= 0):
            return None
        _, u, v = decay_rates(self.drift, self.sigma**2, self.rate)
        low = -math.log1p(-1 / u) if self.has_two_boundaries else -math.inf
        return low, min(-math.log1p(1 / v), self.expiring_region[1])

    @property
    def settling_rate(self) -> float:
        """The rate, in clock time, at which the exercise region nears the perpetual one."""
        return self.rate + self.drift**2 / (2 * self.sigma**2)

    def clock(self, log_time: Floats) -> Floats:
        """1/ψ(1/t), the clock's typical reading at calendar time t. Times may underflow."""
        if self.lam < 1e-100:
            return np.exp(self.alpha * log_time)
        growth = self.alpha * np.logaddexp(0, -log_time - math.log(self.lam))
        clock: Floats = np.exp(-growth) / -np.expm1(-growth) / self.lam**self.alpha
        return clock

    def log_time(self, clock: Floats) -> Floats:
        """The inverse of `clock`."""
        if self.lam < 1e-100:
            return np.log(clock) / self.alpha
        growth = np.log1p(1 / (clock * self.lam**self.alpha)) / self.alpha
        log_time: Floats = -growth - np.log(-np.expm1(-growth)) - math.log(self.lam)
        return log_time

    @cached_property
    def final_clock(self) -> float:
        return 1 / float(psi(self.alpha, self.lam, 1.0))

    @property
    def largest_premium(self) -> float:
        """Roughly the most that early exercise can add to the price."""
        return min(1, max(self.rate, self.rate - self.dividend) * self.final_clock)


def positions(option: Option, spots: Floats) -> tuple[Floats, Floats]:
    """x at each of the option's spots, and the amount of the unit put that the option is there."""
    x = np.log(spots) - math.log(option.strike)
    return (-x, spots) if option.kind == "call" else (x, np.full(spots.size, option.strike))


def exercise_values(option: Option, spots: Floats) -> Floats:
    return np.maximum(spots - option.strike if option.kind == "call" else option.strike - spots, 0)
