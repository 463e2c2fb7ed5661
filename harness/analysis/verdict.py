"""Who wins each problem, at each tolerance and at each time budget."""

import math
from dataclasses import dataclass

import pandas as pd

from harness.analysis import tracks
from harness.analysis.tracks import PROBLEM
from harness.storage.plan import Plan

_TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-12)


@dataclass(frozen=True)
class Race:
    """`entrants` holds each track's point for the target, and `winners` the best of each problem.

    A winner's `score` is its time or its error, and its `lead` the runner-up's score over that.
    """

    target: float
    entrants: pd.DataFrame
    winners: pd.DataFrame

    def standings(self) -> pd.DataFrame:
        """Each winning pricer's medians and usual runner-up, with the most wins first."""
        table = self.winners.groupby("pricer", as_index=False).agg(
            wins=("score", "size"),
            score=("score", "median"),
            runner_up=("runner_up", lambda names: next(iter(names.mode()), None)),
            lead=("lead", "median"),
        )
        return table.sort_values(["wins", "score"], ascending=[False, True], ignore_index=True)


def by_tolerance(good: pd.DataFrame, plan: Plan) -> list[Race]:
    """The study's own tolerances, or else the powers of ten reached on half its problems."""
    targets = plan.tolerances[::-1]
    if not targets:
        best = good.groupby(PROBLEM).held.min()
        targets = [t for t in _TOLERANCES if t >= best.median()] or [_TOLERANCES[0]]
        targets = targets[1:] if best.max() <= _TOLERANCES[1] else targets
    confirmed = bool(plan.tolerances)
    return [_race(t, tracks.reaching(good, t, confirmed), ["seconds", "held"]) for t in targets]


def by_time(good: pd.DataFrame, plan: Plan) -> list[Race]:
    """The study's own time budgets, or else the powers of ten that its results span."""
    targets = plan.time_budgets
    if not targets and len(good):
        first, last = (math.ceil(math.log10(s)) for s in (good.seconds.min(), good.seconds.max()))
        targets = [float(f"1e{power}") for power in range(first, last + 1)]
    return [_race(t, tracks.fitting(good, t), ["held", "seconds"]) for t in targets]


def _race(target: float, entrants: pd.DataFrame, by: list[str]) -> Race:
    ranked = entrants.assign(score=entrants[by[0]]).sort_values(by, kind="stable")
    following = ranked.groupby(PROBLEM)[["pricer", "score"]].shift(-1)
    ranked = ranked.assign(runner_up=following.pricer, lead=following.score / ranked.score)
    return Race(target, entrants, ranked.drop_duplicates(PROBLEM).sort_values(PROBLEM))


def median_of(seconds: pd.Series, problems: int) -> float:
    """The time in which half of all problems are solved; NaN if fewer ever are."""
    middle = (problems - 1) // 2
    return float(seconds.sort_values().iloc[middle]) if len(seconds) > middle else math.nan
