"""What a piece of code refers to: the modules that it holds or imports, and shared libraries."""

import ctypes
import dis
import importlib.util
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType

_IMPORTERS = ("import_module", "__import__")
_SHARED_LIBRARY = re.compile(r"(?:lib)?([^.]+).*\.(?:so|dylib|dll)(?:\.\d+)*")


def with_parents(name: str) -> list[str]:
    return list(accumulate(name.split("."), "{}.{}".format))


def held_by(module: ModuleType) -> Iterator[str]:
    """The modules that its values came from, however it got them."""
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            name = value.__name__
        else:
            defined = isinstance(value, (type, FunctionType, BuiltinFunctionType))
            name = (value if defined else type(value)).__module__
        yield from with_parents(name) if isinstance(name, str) else ()


@lru_cache(maxsize=4096)
def in_file(name: str, path: Path, content: bytes) -> tuple[str, ...]:
    if path.suffix != ".py":
        return ()
    try:
        with warnings.catch_warnings(action="ignore"):
            code = compile(content, path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return ()  # importing the module reports this
    return tuple(in_code(code, name if path.stem == "__init__" else name.rpartition(".")[0]))


def in_code(code: CodeType, package: str = "") -> Iterator[str]:
    """Every module that the code imports by a name written out, now or when it is called."""
    for name in _import_targets(code):
        with suppress(ImportError):  # a relative import outside a package
            yield from filter(None, with_parents(importlib.util.resolve_name(name, package)))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from in_code(constant, package)


def shared_libraries(path: Path, content: bytes, module: ModuleType | None) -> set[Path]:
    """Those that a module has opened, and those beside it that it names and may open later."""
    values = vars(module).values() if module else ()
    found = {Path(v._name) for v in values if isinstance(v, ctypes.CDLL) and v._name}
    if path.suffix == ".py" and re.search(rb"ctypes|cffi", content):
        for neighbour in path.parent.iterdir():
            match = _SHARED_LIBRARY.fullmatch(neighbour.name)
            if match and match[1].encode() in content:
                found.add(neighbour)
    return {library.absolute() for library in found if library.is_file()}


def _import_targets(code: CodeType) -> Iterator[str]:
    """An import statement loads its level and its list of names, and then the module."""
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("EXTENDED_ARG", "PUSH_NULL")]
    for level, before, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield (module := "." * level.argval + step.argval)
            prefix = f"{module}." if step.argval else module
            yield from (prefix + member for member in before.argval or ())
        elif step.opname == "LOAD_CONST" and str(before.argval) in _IMPORTERS:
            yield str(step.argval)
