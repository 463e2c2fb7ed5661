"""Race a pricer defined right here against two built-in ones, and save the plot."""

from dataclasses import dataclass, replace

import harness
from pricers import Model, Option, Pricer, Quote, create

FD = create("fd", smoothing=True, estimate_error=False)


@dataclass(frozen=True)
class ExtrapolatedFd(Pricer):
    """Richardson extrapolation of the paper's scheme, whose error falls like Δx² + Δt."""

    steps: int = 200

    def price(self, model, option, rng=None):
        coarse, fine = (
            replace(FD, space_steps=k * self.steps, time_steps=k * k * self.steps)
            .price(model, option)
            .value
            for k in (1, 2)
        )
        return Quote((4 * fine - coarse) / 3)

    def at_budget(self, budget):
        return replace(self, steps=max(4, round(self.steps * budget**0.5)))


study = harness.Study(
    name="Does extrapolation pay?",
    model=Model(spot=100, rate=0.05, sigma=0.3, alpha=0.7, lam=0.01),
    option=Option("put", strike=105, maturity=1),
    pricers={"extrapolated fd": ExtrapolatedFd(), "fd": FD, "fd-cq": "fd-cq"},
    budgets=[1 / 16, 1 / 4, 1, 4],
)
results = harness.run(study)
print(results.frame[["pricer", "budget", "value", "rel_error", "seconds"]].to_string(index=False))
figure = results.figures()["error-time-case-1"]
figure.axes[0].set_title(study.name)
figure.savefig("error-time.png", dpi=150)
