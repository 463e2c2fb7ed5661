"""A cases CSV: one model and option per row, however a spreadsheet chose to save it."""

import csv
import io
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from harness.study import text
from harness.study.fields import CASE_FIELDS, WORD_FIELDS
from harness.study.text import FIELD_NAMES

_DELIMITERS = ";\t,|"  # a file of one column may hold decimal commas, so the comma is not first
_HEADER_WITHIN = 100


@dataclass(frozen=True)
class Row:
    """The fields that one case gives, and where each came from, for messages.

    A field in `blank` has a column but no value, so it must come from the study's tables.
    """

    values: dict[str, Any]
    place: str = ""
    columns: dict[str, str] | None = None
    blank: tuple[str, ...] = ()

    def where(self, field: str) -> str:
        column = (self.columns or {}).get(field)
        return f"{self.place}, {column}" if column else self.place


def read_cases(path: Path) -> tuple[list[Row], list[str]]:
    """The rows, and the names of the columns that were ignored."""
    lines = text.read_text(path).split("\n")
    start, delimiter = _find_header(path, lines)
    reader = csv.reader(
        io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True
    )
    try:
        header = next(reader)
        records = [
            (start + reader.line_num, cells)
            for cells in reader
            if any(map(text.tidy, cells)) and cells != header and not _is_comment(cells, header)
        ]
    except csv.Error as error:
        raise ValueError(f"{path}, line {start + reader.line_num}: {error}") from None
    if not records:
        raise ValueError(f"{path} has a header on line {start + 1} but no cases below it")
    columns, ignored = _columns(f"{path}, line {start + 1}", header)
    names = {field: f"column {i + 1} ({header[i].strip()})" for field, i in columns.items()}
    numeric = [i for field, i in columns.items() if field not in WORD_FIELDS]
    marks = {text.decimal_mark(c[i]) for _, c in records for i in numeric if i < len(c)}
    mark = "," if "," in marks or ("." not in marks and delimiter == ";") else None
    if "." in marks:
        mark = None if mark else "."

    rows = []
    for line, cells in records:
        place = f"{path}, line {line}"
        _check_shape(place, cells, header)
        values: dict[str, Any] = {}
        for field, index in columns.items():
            cell = text.tidy(cells[index]) if index < len(cells) else ""
            try:
                if field.startswith("barrier") and text.is_blank(cell):
                    values[field] = None
                elif cell and field in WORD_FIELDS:
                    values[field] = text.word(field, cell)
                elif cell:
                    percent = "%" if "%" in header[index] and "%" not in cell else ""
                    values[field] = text.number(cell + percent, mark)
            except ValueError as error:
                raise ValueError(f"{place}, {names[field]}: {error}") from None
        rows.append(Row(values, place, names, tuple(f for f in columns if f not in values)))
    return rows, ignored


def _field(heading: str) -> str | None:
    return FIELD_NAMES.get(re.sub(r"[(\[]?%[)\]]?$|[(\[]years?[)\]]$|^#", "", _squeezed(heading)))


def _squeezed(heading: str) -> str:
    """A capital Δ is more often a hedge ratio than the dividend δ, so it must not fold into it."""
    return text.squeeze(heading.replace("Δ", "delta"))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    """The line and delimiter that give the most known column names."""
    best, found = 0, None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
            score = len({_field(cell) for cell in cells} - {None})
            if score > best:
                best, found = score, (index, delimiter)
    if found is None:
        raise ValueError(f"{path} has no header row naming any of {', '.join(CASE_FIELDS)}")
    return found


def _columns(place: str, header: list[str]) -> tuple[dict[str, int], list[str]]:
    columns: dict[str, int] = {}
    for index, heading in enumerate(header):
        if (field := _field(heading)) is None:
            continue
        if field in columns:
            raise ValueError(
                f"{place}: column {columns[field] + 1} ({header[columns[field]].strip()}) and "
                f"column {index + 1} ({heading.strip()}) both mean {field}; rename or remove one"
            )
        columns[field] = index
    ignored = [(i, h.strip()) for i, h in enumerate(header) if h.strip() and not _field(h)]
    # Ignoring a misspelt column would let a default stand in for it without a word.
    missing = {name: field for name, field in FIELD_NAMES.items() if field not in columns}
    if "dividend" not in columns:
        missing["delta"] = "dividend"
    for index, heading in ignored:
        stem = re.sub(r"[(\[].*", "", _squeezed(heading))
        near = get_close_matches(stem, missing, n=1, cutoff=0.8)
        # Saved in a Western code page, `λ` becomes `?`. Saved in a Greek one, it reads as `ë`.
        if near or stem in ("?", "á", "ä", "ë", "ó"):
            guess = missing[near[0]] if near else "a Greek letter that was lost in saving"
            raise ValueError(
                f"{place}, column {index + 1}: {heading!r} may mean {guess}; "
                "give it that field's name, or one that is clearly different"
            )
    return columns, [heading for _, heading in ignored]


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A `#` starts a comment, unless it starts a full row's label or a spreadsheet's `#N/A`."""
    return cells[0].lstrip().startswith("#") and sum(map(bool, cells)) < max(2, len(header) // 2)


def _check_shape(place: str, cells: list[str], header: list[str]) -> None:
    if any(map(text.tidy, cells[len(header) :])):
        raise ValueError(
            f"{place}, column {len(header) + 1}: the row has {len(cells)} cells and the header "
            f"{len(header)}; a decimal comma needs quotes in a comma-separated file"
        )
    for index, heading in enumerate(header):
        if index >= len(cells) and not (_field(heading) or "barrier").startswith("barrier"):
            raise ValueError(f"{place}, column {index + 1} ({heading.strip()}): the row ends early")
    for index, cell in enumerate(cells):
        if cell.count("\n") and any(cell.count(d) >= len(header) - 1 > 1 for d in _DELIMITERS):
            raise ValueError(f"{place}, column {index + 1}: a quote opened above is never closed")
