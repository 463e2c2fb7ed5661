"""Argument checks whose errors name the field, the value and the allowed range."""

import math
from collections.abc import Collection
from numbers import Integral, Real


def real(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float in [low, high], or in (low, high] with `above`."""
    if type(value) is float and low < value < high:  # the usual case, met for each field of a file
        return value or 0.0
    if isinstance(value, (float, Real)) and not isinstance(value, bool):
        try:
            number = float(value) + 0.0  # -0.0 becomes 0.0
        except OverflowError:
            number = math.inf
        if math.isfinite(number) and (low < number if above else low <= number) and number <= high:
            return number
    if high < math.inf:
        allowed = f"a number in {'(' if above else '['}{low:g}, {high:g}]"
    elif low > -math.inf:
        allowed = f"a finite number {'>' if above else '>='} {low:g}"
    else:
        allowed = "a finite number"
    raise ValueError(f"{name} must be {allowed}, got {_shown(value)}")


def whole(name: str, value: object, low: int) -> int:
    """`value` as an int of at least `low`. A float such as 1e6 counts when it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise ValueError(f"{name} must be a whole number >= {low}, got {_shown(value)}")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(choices)}, got {_shown(value)}")


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise ValueError(f"{name} must be true or false, got {_shown(value)}")


def clock_law(alpha: object, lam: object) -> tuple[float, float]:
    """The checked (α, λ) of a subordinator."""
    return real("alpha", alpha, 0, 1, above=True), real("lam", lam, 0)


def _shown(value: object) -> str:
    return str(value) if isinstance(value, Real) else repr(value)
