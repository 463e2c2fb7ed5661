"""A results folder: opening its store, locking it, and setting it aside."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from harness.storage.formats import FORMAT, bring_up_to_date, format_of
from harness.storage.store import Store

STORE_NAME = "results.sqlite"


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    path = folder / STORE_NAME
    if not path.is_file():
        raise ValueError(f"{folder} holds no results: there is no {STORE_NAME} in it")
    _check_format(path)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            connection.execute("BEGIN")  # one consistent view, even while a run is writing
            if format_of(connection) == FORMAT:
                yield Store(connection)
                return
            with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
                connection.backup(copy)  # an older store is migrated in memory, and left as it is
                bring_up_to_date(copy)
                yield Store(copy)
    except sqlite3.DatabaseError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


@contextmanager
def writing(folder: Path | None, fresh: bool = False) -> Iterator[Store]:
    """The folder's store, made if need be; with no folder, one in memory. Hold `locked` first."""
    path = folder / STORE_NAME if folder else None
    try:
        if path and fresh and path.exists():
            _set_aside(path)
        with closing(sqlite3.connect(path or ":memory:", isolation_level=None)) as connection:
            bring_up_to_date(connection)
            # The write-ahead log makes a commit per cell cheap, and survives a killed process.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            try:
                yield Store(connection)
            finally:
                with suppress(sqlite3.Error):  # at rest the store is one file, if there is room
                    connection.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.OperationalError as error:
        raise OSError(
            f"cannot write {path}: {error}. Is the disk full? Finished cells are kept, "
            "and the same command resumes"
        ) from None
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} is damaged ({error}); use --fresh or another --out") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Sole use of the folder, by a lock that the system frees however the process ends."""
    _check_format(folder / STORE_NAME)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; results need a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(folder / ".lock", timeout=0.2, isolation_level=None)
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot write in {folder}: {error}") from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if "locked" not in str(error):
                raise OSError(f"cannot write in {folder}: {error}") from None
            raise ValueError(
                f"another run is using {folder}; wait for it, or use another --out"
            ) from None
        yield


def _check_format(path: Path) -> None:
    """Read the version from the file's header, so that a newer store is not even opened."""
    if not path.is_file() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        header = file.read(64)
    if not header.startswith(b"SQLite format 3\0"):
        raise ValueError(f"{path} is not a pricerbench store; move it away or use another folder")
    found = int.from_bytes(header[60:64])
    if found > FORMAT:
        raise ValueError(
            f"{path} has format version {found}, newer than the {FORMAT} that this pricerbench "
            "reads; upgrade pricerbench. The store was not touched"
        )


def _set_aside(path: Path) -> None:
    """Move the store to the first free `previous-N` folder, where it still opens."""
    number = 1
    while (aside := path.parent / f"previous-{number}").exists():
        number += 1
    aside.mkdir()
    for suffix in ("-wal", "-shm", "-journal", ""):
        with suppress(FileNotFoundError):
            os.replace(f"{path}{suffix}", aside / f"{path.name}{suffix}")
