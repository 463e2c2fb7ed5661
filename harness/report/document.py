"""What a report is made of: sections of text, tables and plots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from harness.report.style import Look

NO_VALUE = "–"


@dataclass(frozen=True)
class Column:
    """`key` names it in the DataFrame and the CSV. A column with a `show` holds numbers."""

    key: str
    heading: str
    show: Callable[[Any], str] | None = None


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    folded: bool = False  # the page shows it only on request

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        caption: str,
        rows: Any,
        columns: Sequence[Column],
        folded: bool = False,
    ) -> "Table":
        """From tuples in the columns' order, or from a DataFrame that has the columns."""
        frame = pd.DataFrame(rows, columns=[column.key for column in columns])
        return cls(name, title, caption, frame.reset_index(drop=True), columns, folded)

    def text(self, rows: int | None = None, escape: Callable[[str], str] = str) -> list[Any]:
        """The first rows as they are printed."""
        columns = []
        for column in self.columns:
            codes, values = pd.factorize(self.frame[column.key].iloc[:rows])
            texts = [*map(column.show or str, values.tolist()), NO_VALUE]  # a gap's code is -1
            columns.append(pd.Series(list(map(escape, texts)), dtype=object).to_numpy()[codes])
        return list(zip(*columns, strict=True))


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    draw: Callable[[], "Figure"]
    caption: str = ""


@dataclass(frozen=True)
class Listing:
    """Text to copy, which is also saved under `name`."""

    name: str
    text: str


@dataclass(frozen=True)
class Notice:
    """Points that the reader should not miss."""

    items: Sequence[str]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Listing | Notice | list[Plot]]


@dataclass(frozen=True)
class Document:
    title: str
    lead: str
    sections: Sequence[Section]
    looks: dict[str, "Look"] = field(default_factory=dict)

    def blocks(self) -> list[Any]:
        return [block for section in self.sections for block in section.blocks]

    def tables(self) -> list[Table]:
        return [block for block in self.blocks() if isinstance(block, Table)]

    def plots(self) -> list[Plot]:
        return [plot for block in self.blocks() if isinstance(block, list) for plot in block]
