"""What runs inside a worker: warming a pricer up, timing it, and computing a reference."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from harness.execution.parcel import options_json
from harness.execution.worker import explain, pin_threads
from harness.storage.cells import NOISY_SPREAD, Outcome
from pricers import Model, Option, Pricer, Quote, rescale

# A sample must last this long, some hundreds of ticks, for the clock to resolve it.
_SHORTEST_SAMPLE = max(2e-5, 200 * time.get_clock_info("perf_counter").resolution)


class Task(NamedTuple):
    model: Model
    option: Option
    beta: float
    budget: float
    seed: int
    timeout: float


def resolved_options(pricer: Pricer, task: Task) -> str:
    return options_json(_at_budget(pricer, task.budget))


def warm_up(pricer: Pricer, task: Task) -> Outcome:
    """One untimed call, which pays for imports, compilation and caches."""
    outcome = _attempt(pricer, task, timed=False)
    pin_threads(pricer)  # the call may have loaded another BLAS
    return outcome


def measure(pricer: Pricer, task: Task) -> Outcome:
    return _attempt(pricer, task, timed=True)


def reference(pricer: Pricer, task: Task) -> Outcome:
    """The price and its uncertainty: its own estimate, or else its change from a coarser run."""
    outcome = _attempt(pricer, task, timed=False)
    if outcome.value is not None and outcome.error is None:
        coarse = _attempt(pricer, task._replace(budget=0.25), timed=False)
        if coarse.value is not None and coarse.options != outcome.options:
            return outcome._replace(error=abs(outcome.value - coarse.value))
    return outcome


def checked(answer: Any) -> Quote:
    if not isinstance(answer, Quote):
        raise TypeError(f"price must return a Quote, but returned {answer!r:.60}")
    return Quote(answer.value, answer.error, answer.warnings)


def _at_budget(pricer: Pricer, budget: float) -> Pricer:
    scaled = pricer.at_budget(budget)
    if not isinstance(scaled, Pricer):
        raise TypeError(f"at_budget must return a Pricer, but returned {scaled!r:.60}")
    return scaled


def _attempt(pricer: Pricer, task: Task, timed: bool) -> Outcome:
    options = None
    try:
        model, option = rescale(task.model, task.option, task.beta)
        pricer = _at_budget(pricer, task.budget)
        options = options_json(pricer)
        if not pricer.supports(model, option):
            return Outcome("unsupported", "the pricer does not support this case", options)
        sample = partial(_time, pricer, model, option, np.random.default_rng(task.seed))
        answer, *first = sample(1)
        quote = checked(answer)
        timing = _timing(sample, first, task.timeout) if timed else ()
    except BaseException as error:
        return Outcome("failed", explain(error), options)
    return Outcome("ok", "; ".join(quote.warnings), options, quote.value, quote.error, *timing)


def _timing(
    sample: Callable[[int], tuple[Any, float, float]], first: list[float], timeout: float
) -> tuple[Any, ...]:
    """Median wall and CPU seconds, the fastest, the spread and the number of calls.

    A noisy set of samples is extended, up to three times its size, until it settles.
    """
    wall = first[0]
    wanted = 1 if wall > min(0.5, timeout / 10) else 3 if wall > 0.02 else 7
    number = min(1000, math.ceil(_SHORTEST_SAMPLE / wall))
    samples = [tuple(first)] if number == 1 else [sample(number)[1:]]  # one call was too short
    stop = time.perf_counter() + timeout / 4
    while time.perf_counter() < stop and (
        len(samples) < wanted or (len(samples) < 3 * wanted and _spread(samples) > NOISY_SPREAD)
    ):
        samples.append(sample(number)[1:])
    walls, cpus = (sorted(column) for column in zip(*samples, strict=True))
    middle, calls = (len(walls) - 1) // 2, len(walls) * number + (number > 1)
    return walls[middle], cpus[middle], walls[0], _spread(samples) if middle else None, calls


def _spread(samples: Sequence[Sequence[float]]) -> float:
    """The interquartile range of the wall times, over their median."""
    walls = sorted(sample[0] for sample in samples)
    quarter = len(walls) // 4
    return (walls[-1 - quarter] - walls[quarter]) / walls[(len(walls) - 1) // 2]


def _time(
    pricer: Pricer, model: Model, option: Option, rng: np.random.Generator, number: int
) -> tuple[Any, float, float]:
    """The last answer, and the wall and CPU seconds per call. Nothing but `price` is inside."""
    price, loop = pricer.price, range(number)
    cpu = time.process_time()
    start = time.perf_counter()
    for _ in loop:
        answer = price(model, option, rng)
    wall = time.perf_counter() - start
    return answer, max(wall, 1e-9) / number, (time.process_time() - cpu) / number
