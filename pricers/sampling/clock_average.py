"""What `mc`, `qmc` and `crr` share: a classical price or Greek, averaged over the clock.

The clock's law depends on neither the spot, σ nor r, so their Greeks are averages of classical
Greeks. Theta weights the classical theta by the clock's speed.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.classical import black_scholes, closed_form
from pricers.core.contracts import Model, Option, Quote
from pricers.core.curve import Curve, joined
from pricers.core.edges import guarded, guarded_curve
from pricers.core.interface import Pricer
from pricers.core.payoff import Payoff
from pricers.sampling.averaging import Sampling, one_for_each, require_european
from pricers.sampling.draws import FEW_DRAWS, PILOT, natural_size
from pricers.sampling.spikes import Spikes
from simulation.batches import Floats

_ROUNDING = 1e-13


class ClockAverage(Pricer):
    """The average of the closed form, unless a subclass gives other `_rows`, and their `_bias`."""

    stochastic: ClassVar[bool] = True
    covers: ClassVar[tuple[str, ...]] = ("double-barrier",)
    _name: ClassVar[str]

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        require_european(option, self._name)
        generator = np.random.default_rng(rng)
        return guarded(lambda m, o: self._quotes([m], o, "price", generator)[0], model, option)

    def price_curve(
        self,
        model: Model,
        option: Option,
        spots: ArrayLike,
        rng: np.random.Generator | None = None,
        quantity: str = "price",
    ) -> Curve:
        """Every spot gets the draws that `price` would take from the same generator."""
        require_european(option, self._name)
        generator = np.random.default_rng(rng)
        start = generator.bit_generator.state

        def curve(model: Model, option: Option, spots: Floats, quantity: str) -> Curve:
            generator.bit_generator.state = start  # spots that have knocked in take a second call
            models = [replace(model, spot=spot) for spot in spots]
            quotes = self._quotes(models, option, quantity, generator)
            return joined(spots, _with_shared_error(quotes, self._sampling().samples))

        return guarded_curve(curve, model, option, spots, quantity)

    @abstractmethod
    def _sampling(self) -> Sampling: ...

    def _rows(
        self,
        models: Sequence[Model],
        option: Option,
        tau: Floats,
        quantity: str,
        rng: np.random.Generator,
    ) -> Iterator[Floats]:
        """The classical values at the maturities `tau`, for each model in turn."""
        for model in models:
            if quantity == "price":
                yield black_scholes(model, option, tau)
            else:
                yield closed_form(model, option, tau, quantity)

    def _bias(
        self, model: Model, option: Option, tau: Floats, quantity: str, values: Floats
    ) -> Floats:
        """How far the `values` of `_rows` are expected to lie from the closed form."""
        return np.zeros_like(tau)

    def _vetted(self, quote: Quote, model: Model, option: Option, quantity: str) -> Quote:
        """The average of `_rows` and its standard error, with any further warning."""
        return quote

    def _quotes(
        self, models: Sequence[Model], option: Option, quantity: str, rng: np.random.Generator
    ) -> list[Quote]:
        """The quantity for each model, whose error combines noise, bias and what no draw saw."""
        sampling, weight = self._sampling(), _weight(models[0], option, quantity)
        spikes = [Spikes(model, option, quantity) for model in models]
        biases: list[float] = []

        def rows(tau: Floats) -> Iterator[Floats]:
            for watch in spikes:
                watch.see(tau)
            weights = weight(tau)
            found = self._rows(models, option, tau, quantity, rng)
            for model, values in zip(models, found, strict=True):
                values = one_for_each(values, tau)
                if len(biases) < len(models):
                    bias = self._bias(model, option, tau[:PILOT], quantity, values[:PILOT])
                    biases.append(float(np.mean(bias * weights[:PILOT])))
                yield values * weights

        averages = sampling.averages(rows, models, option, quantity, rng)
        quotes = []
        for index, model in enumerate(models):
            quote = self._vetted(averages.quotes[index], model, option, quantity)
            error = math.hypot(quote.error or 0, biases[index])
            if quantity != "price":
                error += averages.chance * spikes[index].early(averages.shortest, weight)
                error += _ROUNDING * natural_size(model, option, quantity)
            quotes.append(Quote(quote.value, error, quote.warnings + spikes[index].warnings))
        return quotes


def _weight(model: Model, option: Option, quantity: str) -> Callable[[Floats], Floats]:
    if quantity != "theta":
        return np.ones_like
    from simulation.quantiles import clock_speed  # scipy.interpolate is slow to import

    growth = max(0.0, Payoff.of(model, option).growth(model.sigma))
    return clock_speed(model.alpha, model.lam, option.maturity, growth)


def _with_shared_error(quotes: list[Quote], samples: int) -> list[Quote]:
    """A far spot that few draws reach need not discredit a curve.

    If its error is under a tenth of the largest reliable one, it takes that one in place of its
    warning, plus what three more draws could add.
    """
    largest = max((quote.error or 0 for quote in quotes if not quote.warnings), default=0)
    shared = largest + 3 * max(abs(quote.value) for quote in quotes) / samples
    return [
        Quote(quote.value, shared)
        if quote.warnings == (FEW_DRAWS,) and (quote.error or 0) < largest / 10
        else quote
        for quote in quotes
    ]
