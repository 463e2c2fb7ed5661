"""The files that a function in the MATLAB language can call, judged from its text.

This errs towards too many: a file tracked in vain costs a rerun, and one missed leaves old results.
"""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from pricers.plugins.protocol import NAME

_CALLABLE = re.compile(r"\.(m|p|oct|mex\w*)")
_CALLS_BY_TEXT = {"feval", "str2func", "eval", "evalc", "evalin", "run"}
_COMMENT_LINE = re.compile(r"^[ \t]*[%#].*", re.MULTILINE)
_QUOTED = re.compile(r"""['"]([^'"\n]+)['"]""")
_UNQUOTED = re.compile(r"\s*(?:addpath|cd)\s+([^(;%'\"]+)")


def reachable(main: Path) -> list[Path]:
    """`main`, and each function whose name appears in one that is reachable.

    Code that calls a function by a name held in text can reach them all.
    """
    found = [main]
    while True:
        words = words_in(found)
        more = {
            path
            for path in _functions_in(_search_path(found, words))
            if words & _CALLS_BY_TEXT or words & _names_of(path)
        }.difference(found)
        if not more:
            return found
        found += sorted(more)


def words_in(files: Iterable[Path]) -> set[str]:
    return {word for path in files for word in NAME.findall(_code(path))}


def _code(path: Path) -> str:
    text = path.read_bytes().decode(errors="replace") if path.suffix == ".m" else ""
    return _COMMENT_LINE.sub("", text)


def _names_of(path: Path) -> set[str]:
    """An operator calls a class's method without naming it, so the class's name counts too."""
    folder = path.parent.name
    return {path.stem, folder[1:]} if folder.startswith("@") else {path.stem}


def _search_path(files: list[Path], words: set[str]) -> set[Path]:
    """The first file's folder, and those that the code names if it changes the path."""
    home, added = files[0].parent, set()
    if words & {"addpath", "cd"}:
        lines = (line for path in files for line in _code(path).splitlines())
        added = {folder.resolve() for line in lines for folder in _folders_named(line, home)}
    if "genpath" in words:
        added = {Path(inner) for top in added or {home} for inner, _, _ in os.walk(top)}
    return {home, *added}


def _folders_named(line: str, home: Path) -> list[Path]:
    """The line's pieces of text as one path below `home`, or else each as a path of its own."""
    unquoted = _UNQUOTED.match(line)
    pieces = unquoted[1].split() if unquoted else _QUOTED.findall(line)
    pieces = [piece for piece in pieces if piece.strip("/\\ ") not in ("", "fullpath")]
    joined = home.joinpath(*(piece.strip("/\\") for piece in pieces))
    if pieces and os.path.isdir(joined):
        return [joined]
    paths = (home / os.path.expanduser(piece) for piece in pieces)
    return [path for path in paths if os.path.isdir(path)]


def _functions_in(folders: Iterable[Path]) -> Iterator[Path]:
    """The functions that these folders put on the path, with their packages and classes."""
    for path in (path for folder in folders for path in folder.glob("*")):
        if _CALLABLE.fullmatch(path.suffix) and path.is_file():
            yield path
        elif (path.name == "private" or path.name[0] in "+@") and path.is_dir():
            yield from _functions_in([path])
