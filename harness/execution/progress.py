"""A run's progress bar, in a terminal or in a notebook."""

import html
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from importlib import import_module

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_REFRESHES_A_SECOND = 4


class Counter:
    """Steps done, out of a total that grows as the run finds more work."""

    def __init__(self, show: Callable[[int, int], None]) -> None:
        self._show, self.done, self.total = show, 0, 0

    def expect(self, steps: int) -> None:
        self.total += steps
        self._show(self.done, self.total)

    def advance(self) -> None:
        self.done += 1
        self._show(self.done, self.total)


def progress_bar(title: str, shown: bool) -> AbstractContextManager[Counter]:
    if not shown:
        return nullcontext(Counter(lambda done, total: None))
    console = Console(stderr=True)
    return _in_notebook(title[:40]) if console.is_jupyter else _in_terminal(title[:40], console)


@contextmanager
def _in_terminal(title: str, console: Console) -> Iterator[Counter]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, refresh_per_second=_REFRESHES_A_SECOND
    ) as bar:
        task = bar.add_task(title, total=0, visible=False)
        yield Counter(
            lambda done, total: bar.update(task, completed=done, total=total, visible=True)
        )


@contextmanager
def _in_notebook(title: str) -> Iterator[Counter]:
    """One output that is updated in place. Rich would need ipywidgets for that."""
    output = import_module("IPython.display").display(
        {"text/plain": title}, raw=True, display_id=True
    )
    started = due = time.monotonic()

    def show(done: int, total: int, last: bool = False) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due or last:
            due = now + 1 / _REFRESHES_A_SECOND
            tally = f"{done}/{total} {timedelta(seconds=int(now - started))}"
            bar = f'<progress value="{done}" max="{total}"></progress>'
            forms = {
                "text/plain": f"{title} {tally}",
                "text/html": f"{html.escape(title)} {bar} {tally}",
            }
            output.update(forms, raw=True)

    counter = Counter(show)
    try:
        yield counter
    finally:
        show(counter.done, counter.total, last=True)
