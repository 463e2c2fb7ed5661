"""The process in which pricers run. It answers one request at a time over its standard streams."""

import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from harness.execution.lodging import move_in, warn_of_untracked
from harness.execution.parcel import Code, Parcel
from harness.execution.pickling import pools_without_the_script
from pricers import Pricer
from pricers.core.messages import describe
from pricers.plugins.namesakes import OWN_PACKAGES
from pricers.plugins.self_timed import ProgramFault

GREETING = b"pricerbench worker ready\n"  # all that follows it on the standard output is a reply
_OWN_FOLDERS = [Path(__file__).parents[2] / name for name in OWN_PACKAGES]


@pools_without_the_script()
def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A pricer that prints or reads must not touch the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # an exception would count as the pricer's fault
    tenants, pid = _Tenants(), os.getpid()
    replies.write(GREETING)
    reply: tuple[bool, object] = True, None
    while os.getpid() == pid:  # a copy forked by a pricer must not answer too
        try:
            pickle.dump(reply, replies)
            replies.flush()
            request = pickle.load(requests)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):  # the owner is gone
            os._exit(0)
        try:
            reply = True, tenants.answer(*request)
        except BaseException as error:
            reply = False, explain(error)


class _Tenants:
    """The pricers that have been delivered, by their keys."""

    def __init__(self) -> None:
        self._pricers: dict[str, tuple[Pricer, Code]] = {}
        self._modules: set[str] = set()

    def answer(
        self,
        key: str | None,
        delivery: tuple[Parcel, Path | None] | None,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
    ) -> Any:
        if key is None:
            return function(*arguments)
        if delivery:
            self._modules = set(sys.modules)
            self._pricers[key] = _unpack(*delivery), delivery[0].code
        pricer, code = self._pricers[key]
        answer = function(pricer, *arguments)
        if len(sys.modules) != len(self._modules):
            warn_of_untracked(sys.modules.keys() - self._modules, code)
            self._modules = set(sys.modules)
        return answer


def explain(error: BaseException) -> str:
    """One line on an exception, with the last place in the plug-in that it passed."""
    if isinstance(error, ProgramFault):  # it names its own file and line
        return str(error)
    what = f"called sys.exit({error.code!r})" if isinstance(error, SystemExit) else describe(error)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if not frame.filename.startswith("<") and not any(map(path.is_relative_to, _OWN_FOLDERS)):
            return f"{what[:500]} ({path.name}, line {frame.lineno})"
    return what[:500]


def pin_threads() -> None:
    """Hold every BLAS and OpenMP library loaded so far to one thread."""
    _pin_threads(len(sys.modules))


@lru_cache(maxsize=1)
def _pin_threads(modules: int) -> None:
    """Looking for libraries takes milliseconds, so it is done only after an import."""
    threadpool_limits(1)


def _unpack(parcel: Parcel, copy: Path | None) -> Pricer:
    move_in(parcel, copy)
    pricer: Pricer = pickle.loads(parcel.pickled)
    pricer.set_up_worker()
    _pin_threads.cache_clear()
    pin_threads()
    return pricer
