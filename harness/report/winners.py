"""The verdict as tables: who wins each target, where that changes, and what each digit costs."""

import math

import pandas as pd

from harness.analysis import verdict, words
from harness.analysis.dataset import Dataset
from harness.analysis.verdict import Race
from harness.analysis.words import Problems
from harness.report.document import Column, Table

PRICER = Column("pricer", "Pricer")
_LEAD = Column("lead", "Lead", words.times)
WHOLE = "{:,.0f}".format


def fastest(races: list[Race], problems: Problems) -> Table:
    caption = (
        "Time is that of the coarsest budget run from which the error stays within the accuracy. "
        "Lead is how many times longer the runner-up took." + _medians(problems)
    )
    target = Column("tolerance", "Accuracy", words.tolerance)
    score = Column("seconds", "Time", words.duration)
    title = "Fastest pricer for each accuracy"
    return _leaders("fastest", title, caption, races, problems, target, score)


def most_accurate(races: list[Race], problems: Problems) -> Table:
    caption = (
        "Each pricer runs at the finest budget that fits in the time. "
        "Lead is how many times larger the runner-up's error was." + _medians(problems)
    )
    target = Column("time_budget", "Within", words.time_budget)
    score = Column("error", "Error", words.scientific)
    title = "Most accurate pricer for each time budget"
    return _leaders("most-accurate", title, caption, races, problems, target, score)


def _medians(problems: Problems) -> str:
    return (
        " Figures are medians over the problems won, and the runner-up the usual one."
        if len(problems) > 1
        else ""
    )


def _leaders(
    name: str,
    title: str,
    caption: str,
    races: list[Race],
    problems: Problems,
    target: Column,
    score: Column,
) -> Table:
    rows = []
    for race in races:
        first = next(race.standings().itertuples(index=False), (None, 0, math.nan, None, math.nan))
        rows.append((race.target, *first))
    total = len(problems)
    wins = Column("wins", "Wins", lambda n: f"{n:,} of {total:,}" if n else "not reached")
    columns = [target, PRICER, wins, score, Column("runner_up", "Runner-up"), _LEAD]
    return Table.of(name, title, caption, rows, columns)


def changes(accuracy: list[Race], time: list[Race], problems: Problems) -> Table:
    rows = [
        (target, label, wins, problems.where(race.winners[race.winners.pricer == label]), lead)
        for target, race in _named(accuracy, time)
        if race.winners.pricer.nunique() > 1
        for label, wins, _, _, lead in race.standings().itertuples(index=False)
    ]
    columns = [
        *(Column("target", "Target"), PRICER, Column("wins", "Wins", WHOLE)),
        *(Column("where", "Where"), _LEAD),
    ]
    caption = (
        "Lead is the median over the problems won. A lead near 1× is a tie. Among random pricers, "
        "luck can also give a lead as large as the step between two budgets. "
        "tables/winners.csv lists every problem."
    )
    return Table.of("winner-changes", "Where the winner changes", caption, rows, columns)


def every_winner(accuracy: list[Race], time: list[Race]) -> Table:
    rows = pd.concat(race.winners.assign(target=name) for name, race in _named(accuracy, time))
    columns = [
        *(Column("target", "Target"), Column("case", "Case", str)),
        *(Column("beta", "β", words.number), PRICER, Column("budget", "Budget", words.number)),
        Column("error", "Error", words.scientific),
        Column("seconds", "Time", words.duration),
        _LEAD,
    ]
    caption = "One row for each target and problem, with nothing averaged."
    return Table.of("winners", "The winner of every problem", caption, rows, columns, folded=True)


def _named(accuracy: list[Race], time: list[Race]) -> list[tuple[str, Race]]:
    return [
        *((f"accuracy {words.tolerance(race.target)}", race) for race in accuracy),
        *((f"within {words.time_budget(race.target)}", race) for race in time),
    ]


def costs(results: Dataset, races: list[Race], problems: Problems) -> Table:
    rows, total = [], len(problems)
    for pricer in results.plan.pricers:
        for race in races:
            seconds = race.entrants.seconds[race.entrants.pricer == pricer.label]
            rows.append(
                (pricer.label, race.target, len(seconds), verdict.median_of(seconds, total))
            )
    columns = [
        *(PRICER, Column("tolerance", "Accuracy", words.tolerance)),
        Column("reached", "Reached on", lambda n: f"{n:,} of {total:,}"),
        Column("seconds", "Time", words.duration),
    ]
    caption = (
        "The time in which a pricer reaches the accuracy on at least half of the problems. "
        "It is blank where the budgets run did not get there."
    )
    return Table.of("cost-of-digits", "What each digit costs", caption, rows, columns, folded=True)
