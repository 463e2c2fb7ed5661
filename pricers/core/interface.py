"""The interface that every pricer implements, built-in or plugged in."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.bumping import bumped
from pricers.core.contracts import Model, Option, Quote, opt_ins
from pricers.core.curve import QUANTITIES, Curve, checked_spots
from simulation.checks import choice

POINTS_IN_A_RANGE = 41


class Pricer(ABC):
    """A pricing method. Subclass it as a frozen dataclass whose fields are the method's options."""

    stochastic: ClassVar[bool] = False
    covers: ClassVar[tuple[str, ...]] = ()
    """The opt-in contracts that it prices: `american`, `double-barrier`."""

    @abstractmethod
    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        """Price the option. A pure call: any randomness comes from `rng`.

        Raise `ValueError` to refuse, with the reason.
        """

    def price_curve(
        self,
        model: Model,
        option: Option,
        spots: ArrayLike,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        """The price or a Greek at each of `spots`, which replace the model's own.

        This one calls `price` for each spot, and bumps with common random numbers.
        """
        spots = checked_spots(spots)
        if choice("quantity", quantity, QUANTITIES) != "price":
            return bumped(self.price_curve, model, option, spots, rng, quantity)
        quotes = [self.price(replace(model, spot=spot), option, rng) for spot in spots]
        errors = [quote.error for quote in quotes]
        return Curve(
            spots,
            np.array([quote.value for quote in quotes]),
            None if None in errors else np.array(errors),
            tuple(dict.fromkeys(note for quote in quotes for note in quote.warnings)),
        )

    def curve_between(
        self,
        model: Model,
        option: Option,
        low: float,
        high: float,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        """The curve by which a study judges the pricer on a range of spots."""
        spots = np.geomspace(low, high, POINTS_IN_A_RANGE)
        return self.price_curve(model, option, spots, rng, quantity)

    def set_up_worker(self) -> None:  # noqa: B027
        """Called once in each worker process, before any price: set global state here."""

    def at_budget(self, budget: float) -> Self:
        """The same method with about `budget` times the work."""
        return self

    def supports(self, model: Model, option: Option) -> bool:
        """Whether the method covers this case. The harness skips those that it does not."""
        return True


def refusal(pricer: Pricer, model: Model, option: Option) -> str | None:
    """Why the pricer must not be handed this case, if it must not."""
    for contract in opt_ins(option):
        if contract not in pricer.covers:
            return f"the pricer does not cover {contract} options"
    return None if pricer.supports(model, option) else "the pricer does not support this case"
