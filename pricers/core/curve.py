"""A price or a Greek along the spot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricers.core.contracts import Quote, settle, warning_texts
from simulation.batches import Floats
from simulation.checks import real

SPOT_DERIVATIVES = ("price", "delta", "gamma")
QUANTITIES = (*SPOT_DERIVATIVES, "vega", "theta", "rho")
ROUNDING = 1e-12  # how far exp(log(level)) may lie from the level, relatively


@dataclass(frozen=True, eq=False)
class Curve:
    """One value for each spot, the method's own estimates of their errors, and any warnings.

    Any sequence of numbers will do. The arrays are copied, and cannot be written to.
    """

    spots: Floats
    values: Floats
    errors: Floats | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        spots = _numbers("spots", self.spots)
        settle(
            self,
            spots=spots,
            values=_numbers("values", self.values, spots.size),
            errors=None if self.errors is None else _numbers("errors", self.errors, spots.size),
            warnings=warning_texts(self.warnings),
        )
        for name in ("spots", "errors"):
            if (numbers := getattr(self, name)) is not None and numbers.min() < 0:
                raise ValueError(f"{name} must be >= 0, got {numbers.min():g}")

    def quote(self, index: int = 0) -> Quote:
        """The value at one of the spots."""
        error = None if self.errors is None else self.errors[index]
        return Quote(self.values[index], error, self.warnings)

    def take(self, chosen: NDArray[Any]) -> "Curve":
        """The curve at the spots that an array of indices or of truth values picks."""
        errors = None if self.errors is None else self.errors[chosen]
        return Curve(self.spots[chosen], self.values[chosen], errors, self.warnings)


def joined(spots: Floats, quotes: list[Quote]) -> Curve:
    """One quote for each spot, as a curve."""
    errors = [quote.error for quote in quotes]
    return Curve(
        spots,
        np.array([quote.value for quote in quotes]),
        None if None in errors else np.array(errors),
        tuple(dict.fromkeys(note for quote in quotes for note in quote.warnings)),
    )


def checked_range(low: object, high: object) -> tuple[float, float]:
    low = real("the lowest spot", low, 0, above=True)
    return low, real("the highest spot", high, low)


def checked_spots(spots: Any) -> Floats:
    """The spots that a caller asks for, as an array."""
    numbers = _numbers("spots", spots)
    if numbers.min() <= 0:
        raise ValueError(f"spots must be > 0, got {numbers.min():g}")
    return numbers


def _numbers(name: str, given: Any, size: int | None = None) -> Floats:
    try:
        array = np.atleast_1d(np.asarray(given))
    except (TypeError, ValueError):
        array = np.array([None])
    if array.dtype.kind not in "fiu" or array.size == 0 or array.size != max(array.shape):
        raise ValueError(f"{name} must be a list of real numbers, got {given!r:.60}")
    numbers = array.astype(float).ravel()
    if size is not None and numbers.size != size:
        raise ValueError(
            f"{name} must hold one number for each of {size} spots, not {numbers.size}"
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be finite, got {numbers[~np.isfinite(numbers)][0]}")
    numbers.flags.writeable = False
    return numbers
