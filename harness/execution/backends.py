"""Spreading cells over worker processes with joblib."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, delayed

from harness.execution import environment, measure
from harness.execution.measure import Task
from harness.execution.parcel import Parcel
from harness.execution.sandbox import Fault, Sandbox, SandboxPool
from harness.storage.cells import Cell, Outcome, Record
from simulation.checks import whole


class Job(NamedTuple):  # a tuple, which joblib sends with the task and never scatters
    cell: Cell
    parcel: Parcel
    task: Task
    is_reference: bool


@dataclass
class Backend:
    workers: int  # the most so far, since a cluster can grow
    run: Callable[[Iterable[Job], Callable[[Record], None]], None]


def worker_count(jobs: int | None) -> int:
    """`None` and -1 mean one worker per physical core."""
    return cpu_count(only_physical_cores=True) if jobs in (None, -1) else whole("jobs", jobs, 1)


@contextmanager
def local_backend(workers: int) -> Iterator[Backend]:
    """Threads supervise the worker processes, and do no numerical work themselves."""
    pool = SandboxPool()

    def run(jobs: Iterable[Job], keep: Callable[[Record], None]) -> None:
        parallel = Parallel(workers, backend="threading", return_as="generator_unordered")
        drain(parallel(delayed(run_job)(job, pool) for job in jobs), keep)

    with closing(pool):
        yield Backend(workers, run)


def drain(records: Generator[Record, None, None], keep: Callable[[Record], None]) -> None:
    try:
        for record in records:
            keep(record)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's, about the tasks left over
            records.close()


def run_job(job: Job, pool: SandboxPool, worker: str | None = None) -> Record:
    with pool.lend() as sandbox:
        outcome = _outcome(job, sandbox)
        where = worker or f"local:{sandbox.pid}"
    return Record(job.cell, outcome, job.task.timeout, where, environment.machine())


def _outcome(job: Job, sandbox: Sandbox) -> Outcome:
    def call(function: Callable[..., Any]) -> Any:
        return sandbox.call(job.parcel, function, (job.task,), job.task.timeout)

    setting = job.parcel.key, job.task.budget
    try:
        if setting not in sandbox.options:  # so that they are known even if the worker then dies
            sandbox.options[setting] = call(measure.resolved_options)
        if not job.is_reference and job.parcel.key not in sandbox.warm:
            trial: Outcome = call(measure.warm_up)
            if trial.status != "ok":
                return trial
            sandbox.warm.add(job.parcel.key)
        outcome: Outcome = call(measure.reference if job.is_reference else measure.measure)
    except Fault as fault:
        return Outcome(fault.status, str(fault), sandbox.options.get(setting))
    return outcome
