"""The parts of a Greek that draws of the clock can miss, and that their scatter does not show.

A classical Greek, unlike a price, is unbounded in the maturity. It has a spike where the asset
first reaches the strike or a barrier. That comes very early if the spot is next to the level, and
is very narrow if drift and not diffusion carries the asset there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pricers.core.classical import closed_form
from pricers.core.contracts import Model, Option
from pricers.core.payoff import Payoff
from simulation.batches import Floats

NARROW_SPIKE = (
    "drift outweighs diffusion, and too few draws fall where the asset meets the strike or a "
    "barrier, so this Greek and its error are not reliable; use laplace"
)
_NARROW, _FEWEST_HITS = 0.15, 10
# Shares of a maturity, even in their logarithm, that resolve every spike that is not narrow.
_LOG_STEP = 0.4
_SHARES = np.exp(-_LOG_STEP * (np.arange(190) + 0.5))


@dataclass
class _Narrow:
    """A spike at the maturity `centre`, and the number of draws within `width` of it."""

    centre: float
    width: float
    hits: int = 0
    reached: bool = False

    def see(self, tau: Floats) -> None:
        self.hits += int((abs(tau - self.centre) < self.width).sum())
        self.reached |= bool(tau.max() >= self.centre - 3 * self.width)

    @property
    def missed(self) -> bool:
        return self.reached and self.hits < _FEWEST_HITS


class Spikes:
    """Watches the draws for one case, to say what they missed. At α = 1 they miss nothing."""

    def __init__(self, model: Model, option: Option, quantity: str) -> None:
        self._greek = partial(closed_form, model, option, quantity=quantity)
        self._possible = quantity != "price" and model.alpha < 1
        self._narrow = _narrow(model, option) if self._possible else []

    def see(self, tau: Floats) -> None:
        for spike in self._narrow:
            spike.see(tau)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (NARROW_SPIKE,) if any(spike.missed for spike in self._narrow) else ()

    def early(self, shortest: float, weight: Callable[[Floats], Floats]) -> float:
        """How far the Greek lies from its value at the shortest draw, on average below that."""
        if not self._possible:
            return 0.0
        values = self._greek(shortest * _SHARES) * weight(shortest * _SHARES)
        return float(abs(values - values[0]) @ _SHARES) * _LOG_STEP


def _narrow(model: Model, option: Option) -> list[_Narrow]:
    payoff = Payoff.of(model, option)
    drift = payoff.legs[0].drift
    return [
        _Narrow(level / drift, model.sigma * (level / drift) ** 0.5 / abs(drift))
        for level in (payoff.strike, payoff.barrier, payoff.upper_barrier)
        if level is not None and drift and model.sigma**2 <= _NARROW**2 * drift * level
    ]
