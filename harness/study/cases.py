"""A study's cases: its rows, each times the lists in its `model` and `option` tables."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.study import text
from harness.study.cases_csv import Row, read_cases
from harness.study.fields import CASE_FIELDS, MODEL_FIELDS, OPTION_FIELDS, WORD_FIELDS, Case
from harness.study.text import FIELD_NAMES
from pricers import Model, Option
from pricers.core.messages import suggest

_REQUIRED = ("spot", "rate", "sigma", "kind", "strike", "maturity")
_USUAL_UP_TO = {"sigma": 5, "rate": 1.5, "dividend": 1.5, "maturity": 1000}


@dataclass(frozen=True)
class CaseGrid:
    """Cases that can be counted before they are built."""

    rows: list[Row]
    tables: dict[str, list[Any]]
    ignored_columns: list[str]

    @classmethod
    def of(cls, cases: Any, model: Any, option: Any, folder: Path) -> "CaseGrid":
        tables = _table("model", model, MODEL_FIELDS) | _table("option", option, OPTION_FIELDS)
        if cases is None:
            return cls([Row({})], tables, [])
        if isinstance(cases, (str, os.PathLike)):
            rows, ignored = read_cases(locate(folder, os.fspath(cases)))
            return cls(rows, tables, ignored)
        rows = [_row(case, f"case {n}") for n, case in enumerate(listed("cases", cases), start=1)]
        return cls(rows, tables, [])

    def count(self) -> int:
        return sum(math.prod(map(len, self._filling(row).values())) for row in self.rows)

    def build(self) -> list[Case]:
        """The distinct cases, in order."""
        cases: dict[Case, None] = {}
        for row in self.rows:
            filling = self._filling(row)
            needed = (*_REQUIRED, *(field for field in row.blank if field != "dividend"))
            for field in needed:
                if field not in filling and field not in row.values:
                    table = "model" if field in MODEL_FIELDS else "option"
                    raise _at(row, field, f"{field} is missing; give it in [{table}] or in a case")
            for values in itertools.product(*filling.values()):
                fields = row.values | dict(zip(filling, values, strict=True))
                try:
                    model = Model(**{k: v for k, v in fields.items() if k in MODEL_FIELDS})
                    option = Option(**{k: v for k, v in fields.items() if k in OPTION_FIELDS})
                except ValueError as error:
                    field = str(error).split()[0]
                    raise (error if field in filling else _at(row, field, str(error))) from None
                cases[model, option] = None
        return list(cases)

    def notes(self, cases: list[Case]) -> Iterator[str]:
        """What was read in a way that its author may not have meant."""
        if self.ignored_columns:
            yield f"ignored columns of the cases file: {', '.join(self.ignored_columns)}"
        if repeated := self.count() - len(cases):
            yield f"left out {repeated:,} of the cases as repeats; case numbers count the rest"
        for field, usual in _USUAL_UP_TO.items():
            values = (getattr(case[field in OPTION_FIELDS], field) for case in cases)
            if abs(size := max(values, key=abs)) > usual:
                unit = "years" if field == "maturity" else "a fraction, so 5% is 0.05"
                yield f"{field}={size:g} is unusually large; it is read as {unit}"

    def _filling(self, row: Row) -> dict[str, list[Any]]:
        given = set(row.values)
        if row.values.get("barrier", 0) is None:  # a row with no barrier takes no barrier type
            given.add("barrier_type")
        return {field: values for field, values in self.tables.items() if field not in given}


def locate(folder: Path, name: str) -> Path:
    """A path from a study, which may have been written on Windows."""
    path = folder / Path(name.strip()).expanduser()
    return path if path.exists() else folder / Path(name.strip().replace("\\", "/")).expanduser()


def listed(name: str, value: Any) -> list[Any]:
    """A non-empty list, from a list or from its only item."""
    many = isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))
    items = list(value) if many else [value]
    if not items:
        raise ValueError(f"{name} is an empty list")
    return items


def numeric(name: str, value: Any) -> Any:
    """The number that a string spells. Anything else is left for the field's own check."""
    try:
        return text.number(value, None) if isinstance(value, str) else value
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _at(row: Row, field: str, message: str) -> ValueError:
    return ValueError(f"{row.where(field)}: {message}" if row.place else message)


def _table(name: str, table: Any, fields: tuple[str, ...]) -> dict[str, list[Any]]:
    if isinstance(table, (Model, Option)):
        table = vars(table)
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table of {', '.join(fields)}, got {table!r}")
    found: dict[str, list[Any]] = {}
    for key, values in table.items():
        field = FIELD_NAMES.get(text.squeeze(str(key)))
        if field is None:
            raise ValueError(f"unknown key {key!r} in [{name}]{suggest(str(key), fields)}")
        if field not in fields:
            other = "model" if field in MODEL_FIELDS else "option"
            raise ValueError(f"{key!r} belongs in [{other}], not in [{name}]")
        if field in found:
            raise ValueError(f"[{name}] gives {field} twice, once as {key!r}")
        found[field] = [_value(field, value) for value in listed(str(key), values)]
    return found


def _value(field: str, value: Any) -> Any:
    if field in WORD_FIELDS:
        return text.word(field, value) if isinstance(value, str) else value
    return numeric(field, value)


def _row(case: Any, place: str) -> Row:
    if isinstance(case, (tuple, list)) and list(map(type, case)) == [Model, Option]:
        return Row(vars(case[0]) | vars(case[1]), place)
    if not isinstance(case, Mapping):
        raise ValueError(f"{place} must be a (Model, Option) pair or a table, got {case!r}")
    fields = _table(place, case, CASE_FIELDS)
    for field, values in fields.items():
        if len(values) > 1:
            raise ValueError(f"{place}: {field} must be one value; lists go in [model] or [option]")
    return Row({field: values[0] for field, values in fields.items()}, place)
