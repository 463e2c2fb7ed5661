"""What a program in another language is made of: the files to track, and how to start it."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pricers.plugins.conversation import Launch
from pricers.plugins.protocol import NAME

_START_DRIVER = "addpath(getenv('PRICERBENCH_DRIVER')); pricerbench_driver"
_OCTAVE_FLAGS = ("--norc", "--quiet", "--no-history", "--no-window-system", "--eval")
_INTERPRETERS = {
    "octave-cli": _OCTAVE_FLAGS,
    "octave": ("--no-gui", *_OCTAVE_FLAGS),
    "matlab": ("-singleCompThread", "-batch"),
}
_MARKER = "@pricerbench "
_CALLABLE = re.compile(r"\.(m|p|oct|mex\w*)")
_CALLS_BY_TEXT = {"feval", "str2func", "eval", "evalc", "evalin"}
_LITERAL = re.compile(r"""['"]([^'"\n]+)['"]""")


@dataclass(frozen=True)
class Command:
    """A program and its arguments, run in `folder` with no shell."""

    words: tuple[str, ...]
    folder: Path

    @classmethod
    def of(cls, given: Any, folder: Path) -> "Command":
        words = given if isinstance(given, (list, tuple)) else [None]
        kinds = (str, Path, int, float)
        if not words or not all(isinstance(w, kinds) and "\0" not in str(w) for w in words):
            raise ValueError(
                'command must be a list of the program and its arguments, such as ["./solver", '
                f'"--fast"], got {given!r:.60}'
            )
        return cls(tuple(map(str, words)), folder.resolve())

    @property
    def name(self) -> str:
        return " ".join(Path(word).name if self._is_file(word) else word for word in self.words)

    def launch(self) -> Launch:
        return Launch(self.name, (str(self._program()), *self.words[1:]), self.folder)

    def files(self) -> list[Path]:
        """The program, and each argument that names a file, alone or after `=`."""
        names = (name for word in self.words[1:] for name in {word, word.partition("=")[2]})
        return [self._program(), *(self.folder / name for name in names if self._is_file(name))]

    def code(self) -> list[Path]:
        """The user's own program, or else the script that an interpreter is given."""
        program, *arguments = self.files()
        return [program] if program.parent == self.folder else arguments[:1]

    def _program(self) -> Path:
        """Looked for on the PATH, and then in the folder, unless it is a path."""
        word = os.path.expanduser(self.words[0])
        if found := shutil.which(self.folder / word if os.path.dirname(word) else word):
            return Path(found).absolute()
        if found := shutil.which(self.folder / word):
            return Path(found)
        if self._is_file(word):
            raise ValueError(
                f"command: {word} is not executable; compile it, or name its interpreter"
            )
        place = f"in {self.folder}" if os.path.dirname(word) else "on the PATH"
        raise ValueError(f"command: there is no program {word!r} {place}")

    def _is_file(self, word: str) -> bool:
        return os.path.isfile(self.folder / word)


@dataclass(frozen=True)
class MFile:
    """A function in the MATLAB language, run by the driver that ships with this package."""

    path: Path

    @classmethod
    def of(cls, use: str, folder: Path) -> "MFile":
        path = folder / Path(use).expanduser()
        if not path.is_file():  # the study may have been written on Windows
            path = folder / Path(use.replace("\\", "/")).expanduser()
        if not path.is_file():
            raise ValueError(f"cannot load pricer {use}: there is no file {path}")
        if not NAME.fullmatch(path.stem):
            raise ValueError(
                f"cannot load pricer {use}: a function's file is named with a letter, then "
                "letters, digits or _"
            )
        return cls(path.parent.resolve() / path.name)

    @property
    def name(self) -> str:
        return self.path.name

    def launch(self) -> Launch:
        environment = (
            ("PRICERBENCH_DRIVER", str(Path(__file__).with_name("octave"))),
            ("PRICERBENCH_FUNCTION", self.path.stem),
        )
        for interpreter, flags in _INTERPRETERS.items():
            if found := shutil.which(interpreter):
                arguments = (os.path.abspath(found), *flags, _START_DRIVER)
                return Launch(self.name, arguments, self.path.parent, environment, _MARKER, 120)
        raise ValueError(
            f"{self.name} needs GNU Octave or MATLAB, but neither octave nor matlab is on the PATH"
        )

    def files(self) -> list[Path]:
        """The file, and those that it can call: any whose name appears in one that is found.

        Code that calls a function by a name held in text can reach them all.
        """
        found, folders = [self.path], {self.path.parent}
        while True:
            texts = [text_of(path) for path in found]
            words = {word for text in texts for word in NAME.findall(text)}
            folders.update(f for text in texts for f in _added_folders(text, self.path.parent))
            more = {
                path
                for path in _functions_in(folders)
                if words
                & {path.stem, path.parent.name.removeprefix("@") * ("@" in path.parent.name)}
                or words & _CALLS_BY_TEXT
            } - set(found)
            if not more:
                return found
            found += sorted(more)

    def code(self) -> list[Path]:
        return self.files()


def text_of(path: Path) -> str:
    return path.read_bytes().decode("latin-1") if path.suffix == ".m" else ""


def _added_folders(text: str, home: Path) -> Iterator[Path]:
    """The folders that the text's `addpath` and `cd` lines name."""
    for line in re.findall(r"^[^%#\n]*?\b(?:addpath|cd)\b(.*)", text, re.MULTILINE):
        quoted = _LITERAL.findall(line) or [line.strip(" ;\r")]
        names = [*quoted, "/".join(part.strip("/") for part in quoted)]
        named = [home / name for name in names if os.path.isdir(home / name)] or [home]
        for folder in named[-1:] if os.path.isdir(home / names[-1]) else named:
            yield folder.resolve()
            if "genpath" in line:
                yield from (Path(inner) for inner, _, _ in os.walk(folder.resolve()))


def _functions_in(folders: Iterable[Path]) -> Iterator[Path]:
    """The functions that these folders put on the path, with their packages and classes."""
    for path in (path for folder in folders for path in folder.iterdir()):
        if _CALLABLE.fullmatch(path.suffix) and path.is_file():
            yield path
        elif (path.name == "private" or path.name[0] in "+@") and path.is_dir():
            yield from _functions_in([path])
