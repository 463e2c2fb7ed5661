"""What is priced (`Model`, `Option`) and what a pricer answers (`Quote`)."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simulation.batches import Floats
from simulation.checks import choice, clock_law, real

KINDS = ("call", "put", "digital_call", "digital_put")
DOUBLE_BARRIER_TYPES = ("double-out", "double-in")
BARRIER_TYPES = ("up-and-out", "down-and-out", "up-and-in", "down-and-in", *DOUBLE_BARRIER_TYPES)
EXERCISES = ("european", "american")
OPT_INS = ("american", "double-barrier")

Spots = TypeVar("Spots", float, Floats)


def settle(instance: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass from its `__post_init__`."""
    vars(instance).update(fields)


@dataclass(frozen=True)
class Model:
    """A geometric Brownian motion read on the inverse tempered α-stable subordinator.

    Interest and dividends accrue on that clock too. `lam=0` is untempered, `alpha=1` classical.
    """

    spot: float
    rate: float
    sigma: float
    alpha: float = 1.0
    lam: float = 0.0
    dividend: float = 0.0

    def __post_init__(self) -> None:
        alpha, lam = clock_law(self.alpha, self.lam)
        settle(
            self,
            spot=real("spot", self.spot, 0, above=True),
            rate=real("rate", self.rate),
            sigma=real("sigma", self.sigma, 0),
            alpha=alpha,
            lam=lam,
            dividend=real("dividend", self.dividend),
        )


@dataclass(frozen=True)
class Option:
    """An option. A digital pays 1. A barrier is watched continuously, with no rebate.

    With a double barrier, `barrier` is the lower level. Only plain calls and puts can be American.
    """

    kind: str
    strike: float
    maturity: float
    barrier: float | None = None
    barrier_type: str | None = None
    exercise: str = "european"
    upper_barrier: float | None = None

    def __post_init__(self) -> None:
        choice("kind", self.kind, KINDS)
        settle(
            self,
            strike=real("strike", self.strike, 0, above=True),
            maturity=real("maturity", self.maturity, 0),
        )
        if self.barrier is not None and self.barrier_type is None:
            raise ValueError(
                f"barrier_type must be one of {', '.join(BARRIER_TYPES)} when there is a barrier, "
                "but is missing"
            )
        if self.barrier is not None or self.barrier_type is not None:
            choice("barrier_type", self.barrier_type, BARRIER_TYPES)
            settle(self, barrier=real("barrier", self.barrier, 0, above=True))
        self._check_upper_barrier()
        self._check_exercise()

    def _check_upper_barrier(self) -> None:
        if self.barrier is not None and self.barrier_type in DOUBLE_BARRIER_TYPES:
            upper = real("upper_barrier", self.upper_barrier, self.barrier, above=True)
            settle(self, upper_barrier=upper)
        elif self.upper_barrier is not None:
            raise ValueError(
                "upper_barrier needs a lower barrier and the barrier_type double-out or "
                f"double-in, but barrier_type is {self.barrier_type or 'missing'}"
            )

    def _check_exercise(self) -> None:
        if choice("exercise", self.exercise, EXERCISES) == "european":
            return
        if self.barrier or self.kind.startswith("digital"):
            exotic = "barrier option" if self.barrier else "digital"
            raise ValueError(
                f"exercise must be european for a {exotic}: only plain calls and puts can be "
                "American"
            )


@dataclass(frozen=True)
class Quote:
    """A price, the method's own estimate of its error, and reasons not to trust it.

    For a random method `error` is one standard error.
    """

    value: float
    error: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        settle(
            self,
            value=real("value", _scalar(self.value)),
            error=None if self.error is None else real("error", _scalar(self.error), 0),
            warnings=warning_texts(self.warnings),
        )


def opt_ins(option: Option) -> tuple[str, ...]:
    """What a pricer's `covers` must name before it is handed this option."""
    if option.exercise == "american":
        return ("american",)
    return () if option.upper_barrier is None else ("double-barrier",)


def require_covered(option: Option, covers: Collection[str], who: str, why: str = "") -> None:
    """Refuse an opt-in contract that `covers` does not name, rather than price another one."""
    for contract in opt_ins(option):
        if contract not in covers:
            reason = f": {why}; use laplace" if why else f", as `covers` does not name {contract!r}"
            raise ValueError(f"{who} does not cover {contract} options{reason}")


def warning_texts(warnings: object) -> tuple[str, ...]:
    notes = (warnings,) if isinstance(warnings, str) else warnings
    if not isinstance(notes, (tuple, list)) or not all(isinstance(n, str) for n in notes):
        raise ValueError(f"warnings must be a tuple of strings, got {warnings!r}")
    return tuple(notes)


def accuracy_floor(spot: Spots, kind: str, quantity: str = "price") -> Spots:
    """The size below which errors are measured against this floor, not against the true value."""
    power = {"delta": 0, "gamma": -1}.get(quantity, 1) - kind.startswith("digital")
    return 1e-3 * spot**power


def _scalar(value: object) -> object:
    """The number in a one-element array, be it NumPy's or another library's."""
    if isinstance(value, float) or not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    return array.item() if array.size == 1 else value
