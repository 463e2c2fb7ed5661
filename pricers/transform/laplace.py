"""The reference pricer: numerical inversion of the price's Laplace transform in maturity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.contracts import Model, Option, Quote
from pricers.core.curve import Curve
from pricers.core.edges import guarded, guarded_curve
from pricers.core.interface import Pricer
from pricers.transform.american.pricing import american_curve, american_price
from pricers.transform.european import european_curve, european_price


@dataclass(frozen=True)
class Laplace(Pricer):
    """Transform inversion to about 12 digits, or 9 with early exercise; the default reference.

    All five Greeks come from the transform too, and a curve costs little more than a price.
    """

    covers: ClassVar[tuple[str, ...]] = ("american", "double-barrier")

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        method = american_price if option.exercise == "american" else european_price
        return guarded(method, model, option)

    def price_curve(
        self,
        model: Model,
        option: Option,
        spots: ArrayLike,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        method = american_curve if option.exercise == "american" else european_curve
        return guarded_curve(method, model, option, spots, quantity)
