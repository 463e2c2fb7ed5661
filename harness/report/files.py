"""Writing output files whole, and keeping users' text as text in them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

_FORMULA_START = r"^(?=\s*[=+\-@]|[\t\r])"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` once written, so a failure leaves the old file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.copy(deep=False)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        texts = pd.Series([v for v in safe[column].unique() if isinstance(v, str)], dtype=object)
        risky = texts[texts.str.contains(_FORMULA_START)]
        if len(risky):
            safe[column] = safe[column].replace({text: f"'{text}" for text in risky})
    safe.columns = safe.columns.astype(str).str.replace(_FORMULA_START, "'", regex=True)
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, errors="replace")
