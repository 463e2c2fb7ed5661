"""A run's summary in the terminal."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.analysis import tracks, verdict, words
from harness.analysis.caveats import caveats
from harness.report import winners
from harness.report.document import Column, Table
from harness.results import Results


def print_summary(results: Results) -> None:
    problems = words.Problems(results.cases, results.plan.betas, results.plan.quantities)
    cells, solved = words.count(len(results.cells), "cell"), words.count(len(problems), "problem")
    print(f"{_printable(results.plan.name)}: {cells} on {solved}")
    print_table(_overview(results))
    if len(results.measured):
        print_table(winners.fastest(verdict.by_tolerance(results.measured, results.plan), problems))
    if results.plan.time_budgets:
        print_table(
            winners.most_accurate(verdict.by_time(results.measured, results.plan), problems)
        )
    notes = caveats(results)
    faults = results.cells[~results.cells.status.isin(["ok", "unsupported"])]
    for cell in faults.drop_duplicates(["pricer", "status"]).itertuples():
        notes.append(f"{cell.pricer}, case {cell.case}: {cell.message}")
    sys.stdout.flush()
    for note in notes:
        print(f"note: {_printable(note)}", file=sys.stderr)


def print_table(table: Table) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        shown.add_column(
            column.heading, justify="right" if column.show else "left", overflow="fold"
        )
    for row in table.text(escape=_printable):
        shown.add_row(*map(Text, row))
    print(f"\n{table.title}")
    Console(width=None if sys.stdout.isatty() else 120).print(shown)


def _overview(results: Results) -> Table:
    good, rows = results.measured, []
    finest = good.drop_duplicates(tracks.TRACK, keep="last")
    for label, cells in results.cells.groupby("pricer", sort=False):
        own, priced = finest[finest.pricer == label], (cells.status == "ok").sum()
        errors = own.known.median(), own.known.max()
        rows.append((label, f"{priced:,} of {len(cells):,}", *errors, own.seconds.median()))
    columns = [
        *(winners.PRICER, Column("priced", "Cells priced", str)),
        Column("median_error", "Median error", words.scientific),
        Column("worst_error", "Worst error", words.scientific),
        Column("seconds", "Median time", words.duration),
    ]
    return Table.of(
        "overview", "Each pricer at its finest budget, over all problems", "", rows, columns
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
