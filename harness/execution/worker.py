"""The process in which pricers run. It answers one request at a time over its standard streams."""

import os
import pickle
import sys
import traceback
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness.execution.parcel import Parcel
from pricers import Pricer
from pricers.core.messages import describe
from pricers.plugins.sources import OWN_PACKAGES, Snapshot, activate

_OWN_FOLDERS = [Path(__file__).parents[2] / name for name in OWN_PACKAGES]


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A pricer that prints or reads must not touch the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    loaded: dict[str, tuple[Pricer, Snapshot | None]] = {}
    pid = os.getpid()
    reply: tuple[bool, object] = True, None
    while os.getpid() == pid:  # a copy forked by a pricer must not answer too
        try:
            pickle.dump(reply, replies)
            replies.flush()
            key, parcel, function, arguments = pickle.load(requests)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):  # the owner is gone
            os._exit(0)
        try:
            if parcel is not None:
                loaded[key] = _unpack(parcel), parcel.code
            if key is not None:
                pricer, code = loaded[key]
                arguments = (pricer, *arguments)
                if code is not None:
                    activate(code)
            reply = True, function(*arguments)
        except BaseException as error:
            reply = False, explain(error)


def explain(error: BaseException) -> str:
    """One line on an exception, with the last place in the plug-in that it passed."""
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


def extend_path(folders: Iterable[str]) -> None:
    sys.path += [folder for folder in folders if folder not in sys.path]


def _unpack(parcel: Parcel) -> Pricer:
    extend_path(parcel.search_path)
    if parcel.code is not None:
        activate(parcel.code)
    pricer: Pricer = pickle.loads(parcel.pickled)
    pricer.set_up_worker()
    pin_threads()
    return pricer
