"""Randomised quasi-Monte Carlo over the clock."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pricers.core.classical import black_scholes
from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.interface import Pricer
from pricers.sampling.averaging import average_over_clock
from simulation.checks import whole


@dataclass(frozen=True)
class QuasiMonteCarlo(Pricer):
    """Scrambled Sobol points through the clock's inverse distribution; error ~ samples^(−3/2).

    The samples are shared among 8 independent scrambles, whose scatter gives the standard error.
    At least 128 are used. The cost does not depend on λT.
    """

    samples: int = 4096

    stochastic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        settle(self, samples=whole("samples", self.samples, 2))

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        return average_over_clock(
            black_scholes, model, option, rng, samples=self.samples, sampler="sobol"
        )

    def at_budget(self, budget: float) -> Self:
        return replace(self, samples=max(min(128, self.samples), round(self.samples * budget)))
