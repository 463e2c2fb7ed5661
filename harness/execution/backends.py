"""Spreading cells over workers with joblib: on this machine, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import TimeoutError as JoblibTimeout
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, delayed, parallel_config

from harness.cells import Cell, Outcome, Record
from harness.execution import environment, measure
from harness.execution.measure import Task
from harness.execution.parcel import Parcel
from harness.execution.sandbox import Fault, Sandbox, SandboxPool
from simulation.checks import whole

_WAIT_FOR_WORKERS = 600  # seconds; a batch queue can be slow to start them


class Job(NamedTuple):  # a tuple, which joblib sends with the task and never scatters
    cell: Cell
    parcel: Parcel
    task: Task
    is_reference: bool


@dataclass(frozen=True)
class Backend:
    workers: int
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
        _drain(parallel(delayed(_run_job)(job, pool) for job in jobs), keep)

    with closing(pool):
        yield Backend(workers, run)


@contextmanager
def dask_backend(address: str, timeout: float) -> Iterator[Backend]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install pricerbench with its dask extra"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def run(jobs: Iterable[Job], keep: Callable[[Record], None]) -> None:
        # joblib waits for ever on a task that Dask has given up, so silence has a limit.
        patience = 10 * timeout + _WAIT_FOR_WORKERS
        software = environment.software()
        with parallel_config("dask", client=client, wait_for_workers_timeout=_WAIT_FOR_WORKERS):
            try:
                _drain(
                    Parallel(
                        max(2, sum(client.nthreads().values())),  # at 1, joblib would stay local
                        return_as="generator_unordered",
                        batch_size=1,
                        timeout=patience,
                    )(delayed(_run_on_dask)(job, client.id, software) for job in jobs),
                    keep,
                )
            except (JoblibTimeout, TimeoutError):
                raise OSError(f"the Dask cluster at {address} stopped answering") from None

    with closing(client):
        try:
            yield Backend(sum(client.nthreads().values()), run)
        finally:
            with suppress(Exception):  # the cluster may be gone, and then so are the sandboxes
                client.run(_close_pool, client.id, on_error="ignore", callback_timeout=10)


def _drain(records: Generator[Record, None, None], keep: Callable[[Record], None]) -> None:
    try:
        for record in records:
            keep(record)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's, about the tasks left over
            records.close()


def _run_job(job: Job, pool: SandboxPool, worker: str | None = None) -> Record:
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


_POOLS: dict[str, SandboxPool] = {}  # on a Dask worker, one for each client
_POOLS_LOCK = threading.Lock()


def _run_on_dask(job: Job, client: str, software: dict[str, str]) -> Record:
    from distributed import get_worker

    address, own = get_worker().address, environment.software()
    if own != software:
        differences = (f"{k} {own.get(k)}, not {v}" for k, v in software.items() if own.get(k) != v)
        raise ValueError(f"the Dask worker {address} has {'; '.join(differences)}")
    with _POOLS_LOCK:
        pool = _POOLS.setdefault(client, SandboxPool())
    return _run_job(job, pool, address)


def _close_pool(client: str) -> None:
    """A closed pool stays in place, so that tasks still queued start no new process."""
    with _POOLS_LOCK:
        _POOLS.setdefault(client, SandboxPool()).close()
