"""The interface that every pricer implements, built-in or plugged in."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from pricers.core.contracts import Model, Option, Quote


class Pricer(ABC):
    """A pricing method. Subclass it as a frozen dataclass whose fields are the method's options."""

    stochastic: ClassVar[bool] = False

    @abstractmethod
    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        """Price the option. A pure call: any randomness comes from `rng`.

        Raise `ValueError` to refuse, with the reason.
        """

    def at_budget(self, budget: float) -> Self:
        """The same method with about `budget` times the work."""
        return self

    def supports(self, model: Model, option: Option) -> bool:
        """Whether the method covers this case. The harness skips those that it does not."""
        return True
