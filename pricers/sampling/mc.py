"""Monte Carlo over the clock."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from pricers.core.classical import black_scholes
from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.interface import Pricer
from pricers.core.payoff import Payoff, breached
from pricers.sampling.averaging import RANDOM_SAMPLERS, average_over_clock
from pricers.sampling.draws import FEW_DRAWS
from simulation.batches import Floats
from simulation.checks import choice, whole


@dataclass(frozen=True)
class MonteCarlo(Pricer):
    """Monte Carlo over the clock; the error falls like samples^(−1/2).

    The `conditional` estimator averages the Black-Scholes price over S(T), as the paper does.
    `payoff` draws the asset too, and averages the discounted payoff. The `stepping` sampler adds a
    bias of the order of T/`clock_steps`.
    """

    samples: int = 20_000
    sampler: str = "exact"
    clock_steps: int = 50
    estimator: str = "conditional"

    stochastic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        settle(
            self,
            samples=whole("samples", self.samples, 2),
            sampler=choice("sampler", self.sampler, RANDOM_SAMPLERS),
            clock_steps=whole("clock_steps", self.clock_steps, 1),
            estimator=choice("estimator", self.estimator, ("conditional", "payoff")),
        )

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        rng = np.random.default_rng(rng)
        conditional = self.estimator == "conditional"
        quote = average_over_clock(
            black_scholes if conditional else partial(_discounted_payoffs, rng=rng),
            model,
            option,
            rng,
            samples=self.samples,
            sampler=self.sampler,
            clock_steps=self.clock_steps,
        )
        constant = not conditional and (quote.error or 0) <= 1e-12 * quote.value
        if constant and model.sigma * option.maturity > 0 and not breached(model, option):
            return replace(quote, warnings=(FEW_DRAWS,))
        return quote

    def at_budget(self, budget: float) -> Self:
        return replace(self, samples=max(2, round(self.samples * budget)))


def _discounted_payoffs(
    model: Model, option: Option, tau: Floats, rng: np.random.Generator
) -> Floats:
    """One draw of the asset at each maturity; a Brownian bridge gives the barrier's effect."""
    payoff = Payoff.of(model, option)
    variance = model.sigma**2 * tau
    y = payoff.legs[0].drift * tau + np.sqrt(variance) * rng.standard_normal(tau.size)
    inside = (payoff.low < y) & (y < payoff.high)
    values = np.zeros(tau.size)
    for leg in payoff.legs:
        values += leg.amount * np.exp(np.where(inside, leg.shares * y - model.rate * tau, -np.inf))
    if payoff.barrier is not None:
        touched = np.exp(np.fmin(-2 * payoff.barrier * (payoff.barrier - y) / variance, 0))
        values *= touched if payoff.knock_in else 1 - touched
    return values
