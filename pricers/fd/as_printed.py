"""The weighted scheme under the grid convention behind the paper's printed numbers."""

from dataclasses import dataclass, replace

import numpy as np

from pricers.core.contracts import Model, Option, Quote
from pricers.core.interface import Pricer
from pricers.fd.pricer import WeightedScheme


@dataclass(frozen=True)
class AsPrinted(Pricer):
    """`fd` with n counting grid points, read linearly after N − 1 steps of size T/N.

    The paper's text says n intervals and N steps, which is what `fd` does. This class serves the
    reproduction only: stopping a step early is an error of the order of 1/N.
    """

    n: int
    N: int
    x_min: float = -20
    x_max: float = 10
    theta: float = 0

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        scheme = WeightedScheme(
            self.theta,
            space_steps=self.n - 1,
            time_steps=self.N - 1,
            x_min=self.x_min,
            x_max=self.x_max,
            interpolation="linear",
            estimate_error=False,
        )
        return scheme.price(model, replace(option, maturity=option.maturity * (1 - 1 / self.N)))
