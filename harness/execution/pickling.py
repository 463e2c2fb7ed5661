"""Pickling a pricer: by name what a worker can import, and by value what a script defined."""

import functools
import importlib
import io
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

from pricers.plugins.loading import is_named_in, load_of

_MEMOISED = type(functools.cache(len))


def dumps(thing: object) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType) and load_of(thing):
            return importlib.import_module, (thing.__name__,)
        if callable(thing) and load_of(thing):  # here, another plug-in may have its module's name
            return _import, (thing.__module__, thing.__qualname__)
        if isinstance(thing, _MEMOISED) and not is_named_in(sys.modules, thing):
            return _memoise, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) is functools.cached_property:  # it holds a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _import(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _memoise(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
