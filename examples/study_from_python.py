"""Race a pricer defined right here against two built-in ones, and save the plot."""

from dataclasses import dataclass, replace

import harness
from pricers import Model, Option, Pricer, Quote, create


@dataclass(frozen=True)
class ExtrapolatedFd(Pricer):
    """Richardson extrapolation of the paper's scheme, whose error in time is of first order."""

    steps: int = 100

    def price(self, model, option, rng=None):
        coarse, fine = (
            create("fd", space_steps=4 * self.steps, time_steps=n, estimate_error=False)
            .price(model, option)
            .value
            for n in (self.steps, 2 * self.steps)
        )
        return Quote(2 * fine - coarse)

    def at_budget(self, budget):
        return replace(self, steps=max(2, round(self.steps * budget**0.5)))


study = harness.Study(
    name="Does extrapolation pay?",
    model=Model(spot=100, rate=0.05, sigma=0.3, alpha=0.7, lam=0.01),
    option=Option("put", strike=105, maturity=1),
    pricers={"extrapolated fd": ExtrapolatedFd(), "fd": "fd", "fd-cq": "fd-cq"},
    budgets=[1 / 16, 1 / 4, 1, 4],
)
results = harness.run(study)
print(results.frame[["pricer", "budget", "value", "rel_error", "seconds"]].to_string(index=False))
results.figures()["error-time-case-1"].savefig("error-time.png", dpi=150)
