"""A cell's identity and its result, as they pass between the workers and the store."""

from typing import NamedTuple

NOISY_SPREAD, NOISY_CPU_SHARE = 0.25, 0.8


class Cell(NamedTuple):
    pricer_key: str
    case_key: str
    beta: float
    budget: float
    repeat: int


class Outcome(NamedTuple):
    status: str
    message: str = ""
    options: str | None = None
    value: float | None = None
    error: float | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    fastest_seconds: float | None = None
    spread: float | None = None
    calls: int | None = None


class Record(NamedTuple):
    cell: Cell
    outcome: Outcome
    timeout: float
    worker: str
    machine: str
