"""The SQLite store of a results folder.

Cells are kept by identity and never by position, so a changed study finds those that still apply.
A change to this schema, or to `Plan`, needs a new `FORMAT` and a migration.
"""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from harness.storage.cells import Cell, Record
from harness.storage.plan import Plan

FORMAT = 1
STORE_NAME = "results.sqlite"
_SCHEMA = f"""
BEGIN;
CREATE TABLE plan (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE runs (id INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE cells (
    pricer_key TEXT, case_key TEXT, beta REAL, budget REAL, repeat INTEGER,
    status TEXT NOT NULL, message TEXT NOT NULL, options TEXT, value REAL, error REAL,
    seconds REAL, cpu_seconds REAL, fastest_seconds REAL, spread REAL, calls INTEGER,
    timeout REAL, worker TEXT, machine TEXT, run INTEGER REFERENCES runs,
    UNIQUE (case_key, pricer_key, beta, budget, repeat)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._run: int | None = None
        self._conditions: dict[str, Any] = {}

    def plan(self) -> Plan | None:
        row = self.connection.execute("SELECT json FROM plan").fetchone()
        return Plan.from_json(row[0]) if row else None

    def runs(self) -> dict[int, dict[str, Any]]:
        """The runs that measured at least one of the stored cells."""
        query = "SELECT id, json FROM runs WHERE id IN (SELECT DISTINCT run FROM cells)"
        return {number: json.loads(text) for number, text in self.connection.execute(query)}

    def machines(self) -> set[str]:
        return {row[0] for row in self.connection.execute("SELECT DISTINCT machine FROM cells")}

    def finished(self, timeout: float, retry_failed: bool) -> set[tuple[Any, ...]]:
        """The cells that need not run again. One that timed out runs again at a longer limit."""
        query = f"""SELECT {", ".join(Cell._fields)} FROM cells
            WHERE status IN ('ok', 'unsupported')
            OR NOT (? OR status = 'timeout' AND timeout < ?)"""
        return set(self.connection.execute(query, (retry_failed, timeout)))

    def begin(self, plan: Plan, run: dict[str, Any]) -> None:
        self.connection.execute("REPLACE INTO plan VALUES (1, ?)", (plan.to_json(),))
        added = self.connection.execute("INSERT INTO runs (json) VALUES (?)", (json.dumps(run),))
        self._run, self._conditions = added.lastrowid, dict(run)

    def count_workers(self, workers: int) -> None:
        """Correct the number of workers that the run began with."""
        if workers != self._conditions["workers"]:
            self._conditions["workers"] = workers
            query = "UPDATE runs SET json = ? WHERE id = ?"
            self.connection.execute(query, (json.dumps(self._conditions), self._run))

    def add(self, record: Record) -> None:
        """Commit one result."""
        outcome = record.outcome._replace(
            message=record.outcome.message.encode(errors="replace").decode()
        )
        row = (*record.cell, *outcome, *record[2:], self._run)
        self.connection.execute(f"REPLACE INTO cells VALUES ({','.join('?' * len(row))})", row)


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    path = folder / STORE_NAME
    if not path.is_file():
        raise ValueError(f"{folder} holds no results: there is no {STORE_NAME} in it")
    _check_format(path)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            connection.execute("BEGIN")  # one consistent view, even while a run is writing
            yield Store(connection)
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
            if connection.execute("PRAGMA user_version").fetchone()[0] == 0:
                connection.executescript(_SCHEMA)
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
