"""A worker process that can hang or die without harming its owner.

joblib cannot time out one task or outlive a dead worker. So each joblib task only supervises: the
pricer runs in a process of its own, which is killed and replaced when it misbehaves. This guards
against faults, not against malice.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness.execution.parcel import Parcel

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "NUMEXPR_NUM_THREADS",
    ),
    "1",
)
# Left alone, glibc decides from earlier calls whether to hand freed arrays back to the system, and
# Dask tells it always to. That can triple a pricer's time, so the limits are fixed at its highest.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_WORKER = """
import sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
from harness.execution.worker import serve
serve()
"""
# The guard kills the worker and its children when its input closes. The system closes that even
# if the owner dies by SIGKILL, and the guard acts even if the worker is stuck in C.
_GUARD = """
import os, sys
sys.stdin.read()
if os.name == "nt":
    os.system(f"taskkill /F /T /PID {sys.argv[1]} >NUL 2>&1")
else:
    os.killpg(int(sys.argv[1]), 9)
"""
_START_SECONDS, IMPORT_SECONDS = 120.0, 20.0


class Fault(Exception):
    """A call did not return. `status` is `failed`, `timeout` or `crashed`."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Sandbox:
    def __init__(self) -> None:
        self.loaded: set[str] = set()
        self.options: dict[tuple[str, float | None], str] = {}  # by parcel and budget
        self._deadline, self._expired = math.inf, False
        self._stopping = threading.Lock()
        self._worker = _spawn("-P", "-c", _WORKER, str(Path(__file__).parents[2]))
        self._guard = _spawn("-I", "-S", "-c", _GUARD, str(self._worker.pid), quiet=True)
        self._ready = False
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def pid(self) -> int:
        return self._worker.pid

    @property
    def alive(self) -> bool:
        return self._worker.poll() is None

    def call(
        self,
        parcel: Parcel | None,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        limit: float,
    ) -> Any:
        """`function(pricer, *arguments)` in the worker, or a `Fault` within `limit` seconds.

        With no parcel, the call is `function(*arguments)`.
        """
        if not self._ready:
            try:
                self._exchange(None, _START_SECONDS)
            except Fault as fault:  # no pricer is to blame, so this must not be stored as a result
                raise OSError(f"a worker process could not start: {fault}") from None
            self._ready = True
        if parcel is None:
            return self._exchange((None, None, function, arguments), limit)
        if parcel.key not in self.loaded:  # importing a plug-in is not charged to a short limit
            self._exchange((parcel.key, parcel, bool, ()), max(limit, IMPORT_SECONDS))
            self.loaded.add(parcel.key)
        return self._exchange((parcel.key, None, function, arguments), limit)

    def stop(self) -> None:
        with self._stopping:
            if self._guard.returncode is None:
                self._guard.communicate()
            self._worker.kill()
            self._worker.wait()

    def close(self) -> None:
        self.stop()
        for stream in filter(None, (self._worker.stdin, self._worker.stdout)):
            with contextlib.suppress(OSError):
                stream.close()

    def _exchange(self, request: object, limit: float) -> Any:
        requests, replies = self._worker.stdin, self._worker.stdout
        assert requests is not None and replies is not None
        self._deadline = time.monotonic() + limit
        try:
            if request is not None:
                requests.write(pickle.dumps(request))
                requests.flush()
            succeeded, answer = pickle.load(replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._worker.wait(1)  # let it finish dying, so that the cause is its own
            self.stop()
            if self._expired:
                raise Fault("timeout", f"no answer within the timeout of {limit:g} s") from None
            raise Fault("crashed", _cause_of_death(self._worker.returncode)) from None
        finally:
            self._deadline = math.inf
        if self._expired:  # the answer came just as the worker was being killed
            self.stop()
            raise Fault("timeout", f"no answer within the timeout of {limit:g} s")
        if not succeeded:
            raise Fault("failed", answer)
        return answer

    def _watch(self) -> None:
        while self.alive and not self._expired:
            time.sleep(0.05)
            self._expired = time.monotonic() > self._deadline
        self.stop()  # also after a crash: a child of the worker may hold the pipe open


class SandboxPool:
    """Sandboxes lent to one thread at a time, and made as they are needed.

    With `idle_seconds`, the idle ones are closed once none has come back for that long.
    """

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds = idle_seconds
        self._timer: threading.Timer | None = None
        self._idle: list[Sandbox] = []
        self._busy: set[Sandbox] = set()
        self._lock, self._closed = threading.Lock(), False

    @contextlib.contextmanager
    def lend(self) -> Iterator[Sandbox]:
        with self._lock:
            if self._closed:
                raise OSError("the run was stopped")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            sandbox = self._idle.pop() if self._idle else Sandbox()
            self._busy.add(sandbox)
        try:
            yield sandbox
        except BaseException as error:
            if not isinstance(error, Fault):  # an interrupt leaves a request unanswered
                sandbox.close()
            raise
        finally:
            with self._lock:
                self._busy.discard(sandbox)
                self._idle.append(sandbox)
                if self._closed:
                    self._idle.pop().close()
                elif self._idle_seconds is not None:
                    self._close_idle_after(self._idle_seconds)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for sandbox in self._busy:
                sandbox.stop()
        self._close_idle()

    def _close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _close_idle_after(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(seconds, self._close_idle)
        self._timer.daemon = True
        self._timer.start()


def _spawn(*arguments: str, quiet: bool = False) -> "subprocess.Popen[bytes]":
    """Python in a process group of its own, so that Ctrl-C reaches only the owner."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL if quiet else subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        env=os.environ | _ONE_THREAD | _KEEP_MEMORY,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the worker process exited with status {code}"
    name = {int(s): s.name for s in signal.Signals}.get(-code, f"signal {-code}")
    hint = {"SIGKILL": " (often for lack of memory)", "SIGSEGV": " (a segmentation fault)"}
    return f"the worker process was killed by {name}{hint.get(name, '')}"
