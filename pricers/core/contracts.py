"""What is priced (`Model`, `Option`) and what a pricer answers (`Quote`)."""

from dataclasses import dataclass

import numpy as np

from simulation.checks import choice, clock_law, real

KINDS = ("call", "put", "digital_call", "digital_put")
BARRIER_TYPES = ("up-and-out", "down-and-out", "up-and-in", "down-and-in")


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
    """A European option. A digital pays 1. A barrier is watched continuously, with no rebate."""

    kind: str
    strike: float
    maturity: float
    barrier: float | None = None
    barrier_type: str | None = None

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


@dataclass(frozen=True)
class Quote:
    """A price, the method's own estimate of its error, and reasons not to trust it.

    For a random method `error` is one standard error.
    """

    value: float
    error: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        notes = (self.warnings,) if isinstance(self.warnings, str) else self.warnings
        if not isinstance(notes, (tuple, list)) or not all(isinstance(n, str) for n in notes):
            raise ValueError(f"warnings must be a tuple of strings, got {self.warnings!r}")
        settle(
            self,
            value=real("value", _scalar(self.value)),
            error=None if self.error is None else real("error", _scalar(self.error), 0),
            warnings=tuple(notes),
        )


def accuracy_floor(spot: float, kind: str) -> float:
    """The price below which errors are measured against this floor, not against the price."""
    return 1e-3 if kind.startswith("digital") else 1e-3 * spot


def _scalar(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
