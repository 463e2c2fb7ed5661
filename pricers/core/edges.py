"""The edge cases that all built-in methods share, settled once before a method runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.core.contracts import Model, Option, Quote, accuracy_floor
from pricers.core.payoff import Payoff, breached, knocks_in
from simulation.transform import psi_inverse

MAX_LOG_GROWTH = 680  # a double ends at e^709
_LARGEST = {"maturity": 1e60, "sigma": 1e30, "rate": 1e60, "dividend": 1e60}


def guarded(method: Callable[[Model, Option], Quote], model: Model, option: Option) -> Quote:
    """Run `method`, which may assume a maturity above 0 and a barrier not yet touched.

    The result is never negative. A price beyond the range of a double is refused.
    """
    if breached(model, option):
        if not knocks_in(option):
            return Quote(0.0, 0.0)
        option = replace(option, barrier=None, barrier_type=None)
    if option.maturity == 0:
        return Quote(0.0 if knocks_in(option) else _intrinsic(model, option), 0.0)
    for name, limit in _LARGEST.items():
        size = getattr(option if name == "maturity" else model, name)
        if abs(size) > limit:
            raise ValueError(
                f"{name}={size:g} is over {limit:g} in size, past which doubles lose the price; "
                "measure time in another unit"
            )
    if min(model.rate, model.dividend) < 0:
        growth = Payoff.of(model, option).growth(model.sigma)
        exponent = psi_inverse(model.alpha, model.lam, growth) * option.maturity
        if exponent > MAX_LOG_GROWTH:
            raise too_large(f"a negative rate or dividend compounds to about e^{exponent:.4g}")
    with np.errstate(all="ignore"):  # each method tests its own result with `finite`
        quote = method(model, option)
    return quote if quote.value >= 0 else replace(quote, value=0.0)


def finite(*numbers: float) -> None:
    if not all(abs(number) < np.inf for number in numbers):
        raise too_large("the method overflowed")


def too_large(reason: str) -> ValueError:
    return ValueError(f"the price is too large for a double: {reason}")


def scale_of(value: float, model: Model, option: Option) -> float:
    """What the error of a price is measured against."""
    return max(abs(value), accuracy_floor(model.spot, option.kind))


def _intrinsic(model: Model, option: Option) -> float:
    gain = (model.spot - option.strike) * (1 if option.kind.endswith("call") else -1)
    return float(gain > 0) if option.kind.startswith("digital") else max(gain, 0.0)
