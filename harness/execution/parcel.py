"""A pricer packed for another process, with a key that changes whenever its code or options do."""

import hashlib
import json
import math
import sys
import types
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from pricers import Pricer
from pricers.core.messages import describe
from pricers.plugins.registry import options_of
from pricers.plugins.sources import OWN_PACKAGES, Snapshot, Source, is_installed, snapshot_of

_CLASS_NOISE = {"__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"}
_CLASS_NOISE |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__", "__slotnames__"}


@dataclass(frozen=True)
class Parcel:
    key: str
    pickled: bytes
    code: Snapshot | None  # local modules, which a remote worker may not have
    search_path: tuple[str, ...]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def pack(pricer: Pricer) -> Parcel:
    try:
        pickled = cloudpickle.dumps(pricer)
    except Exception as error:
        name = type(pricer).__name__
        raise ValueError(f"pricer {name} cannot be sent to a worker: {describe(error)}") from None
    walker = _Walker()
    shape = walker.walk(pricer)
    snapshots = [s for name in walker.modules if (s := snapshot_of(name))]
    local = [s for s in snapshots if not is_installed(Path(s.sources[0].path))]
    sources: dict[str, Source] = {s.name: s for snapshot in local for s in snapshot.sources}
    return Parcel(
        digest(shape, sorted(s.digest for s in snapshots), sorted(set(_versions(walker.modules)))),
        pickled,
        Snapshot(local[0].folder, tuple(sources.values())) if local else None,
        tuple(str(Path(folder).resolve()) for folder in sys.path),
    )


def options_json(pricer: Pricer) -> str:
    """The options as stored and shown. One that is not plain data appears as a name and a hash."""

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, (tuple, list)) and len(value) <= 20:
            return [plain(item) for item in value]
        if isinstance(value, float):
            return value if math.isfinite(value) else str(value)
        if value is None or isinstance(value, (int, str)):
            return value
        name = getattr(value, "__name__", type(value).__name__)
        return f"{name}#{digest(_Walker().walk(value))[:6]}"

    return json.dumps({key: plain(value) for key, value in options_of(pricer).items()})


def _versions(modules: dict[str, None]) -> Iterator[tuple[str, str]]:
    """The versions of the libraries that these modules hold."""
    for name in modules:
        held = vars(sys.modules[name]).values() if name in sys.modules else ()
        names = [v.__name__ for v in held if isinstance(v, types.ModuleType)]
        for top in {n.partition(".")[0] for n in (name, *names)} - sys.stdlib_module_names:
            version = getattr(sys.modules.get(top), "__dict__", {}).get("__version__")
            if isinstance(version, str):
                yield top, version


class _Walker:
    """Describes an object in the same words in every process, and notes the modules it needs.

    Code from a script or notebook has no file of its own to hash, so it is described by its
    bytecode and by the values that it refers to.
    """

    def __init__(self) -> None:
        self.modules: dict[str, None] = {}
        self._seen: dict[int, tuple[int, object]] = {}

    def walk(self, thing: Any) -> object:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return thing
        if isinstance(thing, (set, frozenset)):
            return sorted(repr(self.walk(item)) for item in sorted(thing, key=repr))
        if isinstance(thing, tuple):
            return [self.walk(item) for item in thing]
        if isinstance(thing, types.ModuleType):
            return self._note(thing.__name__, thing.__name__)
        if isinstance(thing, (type, types.FunctionType)) and _importable(thing):
            return self._note(thing.__module__, thing.__qualname__)
        if id(thing) in self._seen:
            return "again", self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing
        return self.walk(_parts(thing))

    def _note(self, module: str, name: str) -> str:
        top = module.partition(".")[0]
        if top not in OWN_PACKAGES and top not in sys.stdlib_module_names and top != "__main__":
            self.modules[module] = None
        return name


def _importable(thing: Any) -> bool:
    found = None if thing.__module__ == "__main__" else sys.modules.get(thing.__module__)
    if thing.__module__ in sys.stdlib_module_names and isinstance(thing, type):
        return "<locals>" not in thing.__qualname__ and thing.__module__ not in ("abc", "types")
    for part in thing.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is thing


def _parts(thing: Any) -> object:
    if isinstance(thing, list):
        return tuple(thing)
    if isinstance(thing, dict):
        return tuple(thing.items())
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
    if isinstance(thing, type):
        own = sorted(vars(thing).keys() - _CLASS_NOISE)
        return thing.__name__, thing.__bases__, tuple((key, vars(thing)[key]) for key in own)
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, types.FunctionType):
        if thing.__name__ == "__repr__" or thing.__qualname__.startswith("__create_fn__"):
            return thing.__name__  # written by `dataclass`, and holding run-time state
        used = [(n, thing.__globals__[n]) for n in _names(thing.__code__) if n in thing.__globals__]
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, thing.__closure__, *used
    if isinstance(thing, (staticmethod, classmethod)):
        return thing.__func__
    if isinstance(thing, property):
        return thing.fget
    try:
        if isinstance(thing, types.CellType):
            return thing.cell_contents
        reduced = thing.__reduce_ex__(4)
    except Exception:
        return type(thing).__name__, getattr(thing, "func", None)
    if isinstance(reduced, str):
        return reduced, getattr(thing, "__wrapped__", None)
    return tuple(tuple(part) if isinstance(part, Iterator) else part for part in reduced)


def _names(code: types.CodeType) -> list[str]:
    nested = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]
