"""A classical QuantLib engine, turned into a pricer for the tempered subdiffusive model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import QuantLib as ql

from pricers import Model, Option, Pricer, Quote, average_over_clock


@dataclass(frozen=True)
class QuantLibTree(Pricer):
    """QuantLib's Leisen-Reimer tree, averaged over the clock at Sobol points."""

    samples: int = 512
    steps: int = 51

    stochastic = True

    def supports(self, model: Model, option: Option) -> bool:
        return option.kind in ("call", "put") and option.barrier is None and model.sigma > 0

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        # The helper's standard error leaves out the tree's own bias, so no error is claimed.
        quote = average_over_clock(
            self.classical, model, option, rng, samples=self.samples, sampler="sobol"
        )
        return replace(quote, error=None)

    def at_budget(self, budget: float) -> Self:
        steps = max(3, round(self.steps * budget**0.25)) | 1  # the tree needs an odd number
        return replace(self, samples=max(2, round(self.samples * math.sqrt(budget))), steps=steps)

    def classical(self, model: Model, option: Option, maturities: Iterable[float]) -> list[float]:
        """QuantLib counts whole days, so each maturity is folded into one year's rates."""
        today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
        rate, dividend, sigma = (ql.SimpleQuote() for _ in range(3))
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(model.spot)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, ql.QuoteHandle(dividend), days)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, ql.QuoteHandle(rate), days)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(sigma), days)
            ),
        )
        sign = 1 if option.kind == "call" else -1
        contract = ql.VanillaOption(
            ql.PlainVanillaPayoff(sign, option.strike), ql.EuropeanExercise(today + 365)
        )
        contract.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", self.steps))

        def at(tau: float) -> float:
            spread = model.sigma * math.sqrt(tau)
            shares = model.spot * math.exp(-model.dividend * tau)
            cash = option.strike * math.exp(-model.rate * tau)
            if abs(math.log(shares / cash)) >= 8 * spread:  # the tree's probabilities reach 0 or 1
                return max(sign * (shares - cash), 0)
            rate.setValue(model.rate * tau)
            dividend.setValue(model.dividend * tau)
            sigma.setValue(spread)
            return contract.NPV()

        return [at(float(tau)) for tau in maturities]
