"""A plug-in's source code as a value, which can be hashed and run in another process.

A snapshot holds a module and the local modules that it imports. Code runs from the snapshot and
not from disk, so results belong to the text that was hashed, even if a file is edited mid-run.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

OWN_PACKAGES = ("simulation", "pricers", "harness")
_FILE_PREFIX = "_pricerbench_plugin_"
_IMPORTERS = ("import_module", "__import__")


@dataclass(frozen=True)
class Source:
    name: str
    path: str
    text: bytes
    is_package: bool


@dataclass(frozen=True)
class Snapshot:
    folder: str
    sources: tuple[Source, ...]  # the plug-in's own module first

    @cached_property
    def digest(self) -> str:
        """A hash of the code that does not depend on where it is kept."""
        texts = [source.text.replace(b"\r\n", b"\n") for source in self.sources]
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]


def load_file(path: Path) -> ModuleType:
    """Run a file as a module that can import its neighbours, as a script can."""
    path = path.resolve()
    found = scan(path.parent, Source("", str(path), path.read_bytes(), False))
    place = hashlib.sha256(bytes(path)).hexdigest()[:8]
    main = Source(f"{_FILE_PREFIX}{place}_{found.digest}", str(path), found.sources[0].text, False)
    snapshot = Snapshot(found.folder, (main, *found.sources[1:]))
    activate(snapshot)
    module = importlib.import_module(main.name)
    _FINDER.files[main.name] = snapshot
    return module


def snapshot_of(module_name: str) -> Snapshot | None:
    """The code behind an imported module; `None` for one that has no Python file."""
    if module_name in _FINDER.files:
        return _FINDER.files[module_name]
    file = getattr(sys.modules.get(module_name), "__file__", None)
    if not file or not file.endswith(".py") or not Path(file).is_file():
        return None
    path = Path(file).resolve()
    is_package = path.name == "__init__.py"
    root = path.parents[min(module_name.count(".") + is_package, len(path.parents) - 1)]
    main = Source(module_name, str(path), path.read_bytes(), is_package)
    return scan(root, main, module_name.partition(".")[0] if is_installed(path) else None)


def is_installed(path: Path) -> bool:
    library = Path(sysconfig.get_path("stdlib")).resolve()
    return path.is_relative_to(library) or not {"site-packages", "dist-packages"}.isdisjoint(
        path.parts
    )


def scan(root: Path, main: Source, only_package: str | None = None) -> Snapshot:
    """`main` and every module under `root` that it imports, directly or not."""
    found, queue = {main.name: main}, [main]
    while queue:
        for name in _imported_names(queue.pop()):
            top = name.partition(".")[0]
            foreign = top in OWN_PACKAGES or top in sys.stdlib_module_names
            if name in found or foreign or only_package not in (None, top):
                continue
            base = root.joinpath(*name.split("."))
            for path in (base / "__init__.py", base.with_name(base.name + ".py")):
                if path.is_file():
                    found[name] = Source(name, str(path), path.read_bytes(), path.parent == base)
                    queue.append(found[name])
                    break
    others = sorted(found.keys() - {main.name})
    return Snapshot(str(root), (main, *(found[name] for name in others)))


def activate(snapshot: Snapshot) -> None:
    """Make imports of the snapshot's modules run its text, in place of any other version."""
    if _FINDER.active is snapshot:
        return
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    if snapshot.folder not in sys.path:
        sys.path.append(snapshot.folder)  # for compiled neighbours, which no snapshot holds
    # Two plug-ins may each have a `helper`, so every snapshot keeps its own set of modules.
    if _FINDER.active is not None:
        _FINDER.parked[_FINDER.active] = {
            source.name: sys.modules.pop(source.name)
            for source in _FINDER.active.sources
            if source.name in sys.modules and not source.name.startswith(_FILE_PREFIX)
        }
    for source in snapshot.sources:
        if not source.name.startswith(_FILE_PREFIX):
            sys.modules.pop(source.name, None)
    sys.modules.update(_FINDER.parked.pop(snapshot, {}))
    _FINDER.active = snapshot


def _imported_names(source: Source) -> Iterator[str]:
    """Every dotted name that the source may import, with all its parents."""
    try:
        nodes = list(ast.walk(ast.parse(source.text)))
    except (SyntaxError, ValueError):
        return  # running the module reports this
    package = source.name.split(".")[: None if source.is_package else -1]
    names = [".".join(package)]
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            names += [".".join(filter(None, [*base, node.module, a.name])) for a in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
            names += [str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant)]
    for name in names:
        parts = name.split(".")
        for end in range(1, len(parts) + 1):
            if all(part.isidentifier() for part in parts[:end]):
                yield ".".join(parts[:end])


class _Finder(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.active: Snapshot | None = None
        self.parked: dict[Snapshot, dict[str, ModuleType]] = {}
        self.files: dict[str, Snapshot] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for source in self.active.sources if self.active else ():
            if source.name == fullname:
                folders = [str(Path(source.path).parent)] if source.is_package else None
                spec = importlib.util.spec_from_file_location(
                    fullname, source.path, loader=self, submodule_search_locations=folders
                )
                if spec is not None:
                    spec.loader_state = source
                return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = getattr(module.__spec__, "loader_state", None)
        if isinstance(source, Source):
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))


_FINDER = _Finder()
