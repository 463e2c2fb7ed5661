"""Chains that list their calls and then their puts, each under a caption."""

from dataclasses import replace

from harness.study import text
from harness.study.sheets.sheet import Sheet
from harness.study.terms import terms


def with_sections(sheet: Sheet) -> Sheet:
    """The sheet with its captions made into a column, if it has both and no column of kinds."""
    width = len(sheet.header)
    if width < 2 or any(column.heading.role in ("kind", "words") for column in sheet.columns):
        return sheet
    captions = {row: kind for row, cells in enumerate(sheet.rows) if (kind := _caption(cells))}
    if not captions:
        return sheet
    kind = next(filter(None, map(_caption, sheet.above[::-1])), None)
    if kind is None and 0 not in captions:
        raise ValueError(f"{sheet.at(min(captions))}: the rows above this caption have none")
    rows, numbers = [], []
    for row, cells in enumerate(sheet.rows):
        kind = captions.get(row, kind)
        if row not in captions:
            rows.append([*cells[:width], *[""] * (width - len(cells)), str(kind)])
            numbers.append(sheet.numbers[row])
    note = "took the kind of each row from the caption above it"
    header, notes = [*sheet.header, "kind"], [*sheet.notes, note]
    return replace(sheet, header=header, rows=rows, numbers=numbers, notes=notes) if rows else sheet


def _caption(cells: list[str]) -> str | None:
    if len(cells) - cells.count("") != 1:
        return None
    first_word = (text.tidy(max(cells)).split() or [""])[0]
    return terms(first_word).get("kind")
