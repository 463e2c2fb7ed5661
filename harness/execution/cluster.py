"""Running cells on a Dask cluster, whose workers may come and go. This module needs the extra."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import closing, contextmanager, suppress
from multiprocessing import TimeoutError as JoblibTimeout
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import CommClosedError
from joblib import Parallel, delayed
from joblib._dask import DaskDistributedBackend

from harness.execution import environment
from harness.execution.backends import Backend, Job, Keep, Result, drain, run_job
from harness.execution.measure import Measurement
from harness.execution.sandbox import SandboxPool
from harness.storage.cells import Record

log = logging.getLogger("pricerbench")

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS = 600  # seconds; a batch queue can be slow to start them
_QUEUED = 1024  # cells kept on the scheduler at least, so that workers who join later find work
_IDLE_SECONDS = 60.0  # until a worker ends its child processes, which a killed run cannot ask for


class _JoblibOnDask(DaskDistributedBackend):  # type: ignore[misc]
    def effective_n_jobs(self, n_jobs: int) -> int:
        """joblib ignores `n_jobs` on Dask, and runs tasks in the caller if it counts one thread."""
        return max(2, int(super().effective_n_jobs(n_jobs)))

    def submit(self, func: object, callback: Callable[[object], None]) -> Future[Any]:
        """Left alone, joblib waits for ever on a task that Dask has given up."""

        def pass_on_failure(done: Future[Any]) -> None:
            if done.exception() is not None:
                callback(done.exception())

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(pass_on_failure)
        return future

    def abort_everything(self, ensure_ready: bool = True) -> None:
        """Left alone, joblib forgets the queued tasks but lets them run."""
        queued = list(self.waiting_futures.futures)
        super().abort_everything(ensure_ready)
        if self.client.status == "running":
            self.client.cancel(queued)


@contextmanager
def dask_backend(address: str, timeout: float) -> Iterator[Backend]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    seen: set[str] = set()

    def threads() -> int:
        return sum(client.nthreads().values())

    def run(jobs: Iterable[Job], keep: Keep) -> None:
        def count_and_keep(measurement: Measurement, record: Record) -> None:
            if record.worker not in seen:
                seen.add(record.worker)
                backend.workers = max(backend.workers, threads(), 1)
            keep(measurement, record)

        if not (at_start := threads()):
            log.warning("waiting for a worker to join the Dask scheduler at %s", address)
        parallel = Parallel(
            backend=_JoblibOnDask(
                client=client,
                wait_for_workers_timeout=_WAIT_FOR_WORKERS,
                fifo_timeout=0,  # cells start in their order, in which the pricers take turns
            ),
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch=max(_QUEUED, 2 * at_start),
            timeout=10 * timeout + _WAIT_FOR_WORKERS,  # of silence, as when every worker is gone
        )
        software = environment.software()
        try:
            tasks = (delayed(_run_on_dask)(job, client.id, software) for job in jobs)
            drain(parallel(tasks), count_and_keep)
        except (JoblibTimeout, TimeoutError):
            raise _stopped(f"no worker of the Dask scheduler at {address} answers") from None
        except KilledWorker as error:
            deaths = error.allowed_failures + 1
            raise _stopped(f"Dask gave up a cell after {deaths} workers died holding it") from None
        except (CancelledError, CommClosedError):
            raise _stopped(f"the Dask scheduler at {address} stopped or dropped the run") from None

    with closing(client):
        try:
            backend = Backend(threads(), run)
            yield backend
        finally:
            with suppress(Exception):  # the cluster may be gone, and then so are the sandboxes
                client.run(_close_pool, client.id, on_error="ignore", callback_timeout=10)


def _stopped(cause: str) -> OSError:
    return OSError(f"{cause}. Finished cells are kept, and the same command resumes")


_POOLS: dict[str, SandboxPool] = {}  # on a Dask worker, one for each client
_POOLS_LOCK = threading.Lock()


def _run_on_dask(job: Job, client: str, software: dict[str, str]) -> Result:
    address, own = get_worker().address, environment.software()
    if own != software:
        differences = (f"{k} {own.get(k)}, not {v}" for k, v in software.items() if own.get(k) != v)
        raise ValueError(f"the Dask worker {address} has {'; '.join(differences)}")
    with _POOLS_LOCK:
        pool = _POOLS.setdefault(client, SandboxPool(_IDLE_SECONDS))
    return run_job(job, pool, address)


def _close_pool(client: str) -> None:
    """A closed pool stays in place, so that tasks still queued start no new process."""
    with _POOLS_LOCK:
        _POOLS.setdefault(client, SandboxPool()).close()
