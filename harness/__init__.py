"""Studies of pricers: define one, run it, and read its results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness.api import compare, run
    from harness.conformance.suite import check
    from harness.results import Results, load
    from harness.study.spec import Study

__all__ = ["Results", "Study", "check", "compare", "load", "run"]

# Names load on first use, which keeps `--help` and each worker's start quick.
_HOMES = {
    "Results": "results",
    "Study": "study.spec",
    "check": "conformance.suite",
    "compare": "api",
    "load": "results",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(import_module(f"harness.{_HOMES[name]}"), name)
