"""A run's progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


class Counter:
    """Steps done, out of a total that grows as the run finds more work."""

    def __init__(self, bar: Progress) -> None:
        self._bar, self._total = bar, 0
        self._task = bar.add_task("", total=0, visible=False)

    def expect(self, steps: int) -> None:
        self._total += steps
        self._bar.update(self._task, total=self._total, visible=True)

    def advance(self) -> None:
        self._bar.advance(self._task)


@contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Counter]:
    columns = TextColumn(title[:40], markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        disable=not shown,
    ) as bar:
        yield Counter(bar)
