"""Randomised quasi-Monte Carlo over the clock."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pricers.core.contracts import settle
from pricers.sampling.averaging import Sampling
from pricers.sampling.clock_average import ClockAverage
from simulation.checks import whole


@dataclass(frozen=True)
class QuasiMonteCarlo(ClockAverage):
    """Scrambled Sobol points through the clock's inverse distribution; error ~ samples^(−3/2).

    The samples are shared among 8 independent scrambles, whose scatter gives the standard error.
    At least 128 are used. The cost does not depend on λT.
    """

    samples: int = 4096

    _name: ClassVar[str] = "qmc"

    def __post_init__(self) -> None:
        settle(self, samples=whole("samples", self.samples, 2))

    def _sampling(self) -> Sampling:
        return Sampling(self.samples, "sobol")

    def at_budget(self, budget: float) -> Self:
        return replace(self, samples=max(min(128, self.samples), round(self.samples * budget)))
