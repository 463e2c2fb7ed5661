"""The pricer under test, kept at arm's length in a worker process."""

import pickle
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from harness.execution.measure import resolved_options
from harness.execution.parcel import Parcel
from harness.execution.sandbox import Fault, SandboxPool
from harness.execution.task import Task, at_budget, checked
from harness.study.fields import Case
from pricers import Pricer, Quote, rescale
from pricers.core.interface import refusal

_MOST_TIMEOUTS = 2


class Failed(Exception):
    """A check's verdict, with the input and the expected value."""

    def __init__(self, case: Case, message: str) -> None:
        model, option = case
        fields = {**vars(model), **vars(option)}
        flags = (f"--{k.replace('_', '-')} {v}" for k, v in fields.items() if v is not None)
        super().__init__(f"{message}; input: {' '.join(flags)}")


class Skipped(Exception):
    """A check does not apply, for this reason."""


@dataclass(frozen=True)
class Reading:
    """The mean of a pricer's quotes on one case, and that mean's standard error."""

    value: float
    noise: float
    quotes: list[Quote]


class Subject:
    def __init__(
        self, parcel: Parcel, stochastic: bool, pool: SandboxPool, tolerance: float, timeout: float
    ) -> None:
        self.stochastic, self.tolerance = stochastic, tolerance
        self._parcel, self._pool, self._timeout = parcel, pool, timeout
        self._answers: dict[tuple[Any, Task], Any] = {}
        self._timeouts = 0

    def ask(self, function: Callable[[Pricer, Task], Any], case: Case, **changes: Any) -> Any:
        """`function(pricer, task)` from the worker. A fault fails the check that asked."""
        task = Task(*case, beta=1, budget=1, seed=0, timeout=self._timeout)._replace(**changes)
        if (function, task) not in self._answers:
            if self._timeouts >= _MOST_TIMEOUTS:
                raise Skipped("not run, because the pricer keeps hanging")
            try:
                with self._pool.lend() as sandbox:
                    answer = sandbox.call(self._parcel, function, (task,), self._timeout)
            except Fault as fault:
                self._timeouts += fault.status == "timeout"
                answer = fault
            self._answers[function, task] = answer
        answer = self._answers[function, task]
        if isinstance(answer, Fault):
            budget = f" at budget {task.budget:g}" * (task.budget != 1)
            raise Failed(rescale(*case, task.beta), f"{answer.status}{budget}: {answer}")
        return answer

    def supported(self, cases: Iterable[Case], **changes: Any) -> Iterator[Case]:
        return (case for case in cases if self.ask(_supports, case, **changes))

    def read(self, case: Case, repeats: int = 6, **changes: Any) -> Reading:
        first = hash((case[0].alpha, case[0].sigma, case[1].strike)) % 2**32 * 100
        seeds = range(first, first + repeats) if self.stochastic else [0]
        quotes = [self.ask(quote, case, seed=seed, **changes) for seed in seeds]
        values = np.array([q.value for q in quotes])
        noise = values.std(ddof=1) / len(values) ** 0.5 if self.stochastic else 0.0
        return Reading(float(values.mean()), float(noise), quotes)

    def options(self, case: Case, budget: float) -> str:
        return str(self.ask(resolved_options, case, budget=budget))


# The rest runs in the worker.


def quote(pricer: Pricer, task: Task) -> Quote:
    scaled = at_budget(pricer, None if task.budget == 1 else task.budget)
    case = rescale(task.model, task.option, task.beta)
    return checked(scaled.price(*case, np.random.default_rng(task.seed)))


def _supports(pricer: Pricer, task: Task) -> bool:
    return not refusal(pricer, *rescale(task.model, task.option, task.beta))


def repeated(pricer: Pricer, task: Task) -> list[float]:
    """The values for one seed, another seed, and the first seed again."""
    return [quote(pricer, task._replace(seed=seed)).value for seed in (1, 2, 1)]


def global_generators_used(pricer: Pricer, task: Task) -> list[str]:
    """Each is reseeded first, so that a pricer that seeds it is seen to change it too."""
    np.random.seed(None)  # noqa: NPY002
    random.seed(None)

    def states() -> dict[str, bytes]:
        found = {"np.random": np.random.get_state(), "random": random.getstate()}  # noqa: NPY002
        return {name: pickle.dumps(state) for name, state in found.items()}

    before = states()
    quote(pricer, task)
    return [name for name, state in states().items() if state != before[name]]


def copied(pricer: Pricer, task: Task) -> list[float]:
    """The pricer's value, and that of a copy pickled after use."""
    value = quote(pricer, task).value
    return [value, quote(pickle.loads(cloudpickle.dumps(pricer)), task).value]
