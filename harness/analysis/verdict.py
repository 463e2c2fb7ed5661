"""Who wins each problem at each target, and whether that is beyond noise."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from harness.analysis import fitting
from harness.analysis.timing import Z_95
from harness.analysis.tracks import PROBLEM
from harness.storage.plan import Contender, Plan

FALSE_CLAIMS = 0.01  # the chance that noise alone makes any lead in a study clear
LEAST_LEAD = 1.1  # two processes can differ by this much on the same work
FAR = 10  # a target this many times beyond what a pricer was run at says nothing about it
_TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-12)
_KINDEST, _HARSHEST = 0.25, 2.0  # slopes that span Monte Carlo and schemes of order 4
_CLIFF = 50.0  # the slope for a pricer that can go no further


@dataclass(frozen=True)
class Race:
    """One target, on every problem. A `score` is a time or an error, from `low` to `high`.

    `entrants` has each track that meets the target, the reference's too. `winners` has the best
    contestant on each problem: its `lead` over the runner-up, and whether that is `clear`.
    `unbeaten` has each rival that a winner did not clearly beat. It is `unsettled` if it was not
    run near enough to the target, and `needed` is then about the budget that would tell.
    """

    target: float
    by_time: bool
    entrants: pd.DataFrame
    winners: pd.DataFrame
    unbeaten: pd.DataFrame

    def standings(self) -> pd.DataFrame:
        """Each leading pricer's clear `wins`, medians and usual runner-up, with the best first."""
        medians = ("score", "low", "high", "lead", "lead_low", "lead_high")
        table = self.winners.groupby("pricer", as_index=False).agg(
            wins=("clear", "sum"),
            ahead=("clear", "size"),
            runner_up=("runner_up", lambda names: next(iter(names.mode()), None)),
            **{name: (name, "median") for name in medians},
        )
        order = ["wins", "ahead", "score"]
        return table.sort_values(order, ascending=[False, False, True], ignore_index=True)


@dataclass(frozen=True)
class Verdict:
    contestants: list[str]
    accuracy: list[Race]  # coarsest first
    time: list[Race]  # shortest first

    @property
    def races(self) -> list[Race]:
        return self.accuracy + self.time


def is_reference(pricer: Contender, plan: Plan) -> bool:
    """The reference would be judged against itself, so it is the line to beat and no contestant."""
    same = (pricer.use, pricer.options) == (plan.reference.use, plan.reference.options)
    return same and not pricer.rungs


def judge(points: pd.DataFrame, good: pd.DataFrame, plan: Plan) -> Verdict:
    """`good` holds the measured ones of `points`."""
    contestants = [pricer.label for pricer in plan.pricers if not is_reference(pricer, plan)]
    if good.empty:
        return Verdict(contestants, [], [])
    rungs = fitting.fitted_rungs(good, points, [p.label for p in plan.pricers if p.scalable])
    rivals = good[good.pricer.isin(contestants)]
    rivals = rivals if len(rivals) else good
    tolerances = plan.tolerances[::-1] or _tolerances(rivals)
    times = plan.time_budgets or _times(rivals)
    comparisons = rivals.groupby(PROBLEM).ngroups * (len(tolerances) + len(times))
    z = float(ndtri(1 - FALSE_CLAIMS / 2 / comparisons))
    confirmed = bool(plan.tolerances)
    return Verdict(
        contestants,
        [_race(t, False, fitting.time_to(rungs, t, confirmed), contestants, z) for t in tolerances],
        [_race(t, True, fitting.error_within(rungs, t), contestants, z) for t in times],
    )


def _tolerances(good: pd.DataFrame) -> list[float]:
    """The powers of ten that are reached on half the problems."""
    best = good.groupby(PROBLEM).held.min()
    targets = [t for t in _TOLERANCES if t >= best.median()] or [_TOLERANCES[0]]
    return targets[1:] if best.max() <= _TOLERANCES[1] else targets


def _times(good: pd.DataFrame) -> list[float]:
    """The powers of ten that the times span."""
    first, last = (math.ceil(math.log10(s) - 1e-9) for s in good.seconds.agg(["min", "max"]))
    return [float(f"1e{power}") for power in range(first, last + 1)]


def _race(
    target: float, by_time: bool, readings: pd.DataFrame, contestants: list[str], z: float
) -> Race:
    readings = readings.assign(sd=_standard_error(readings))
    field = readings[readings.pricer.isin(contestants)]
    ranked = field[field.reached].sort_values(["score", "merit"], ascending=[True, False])
    best = ranked.drop_duplicates(PROBLEM)
    pairs = field.drop(best.index).merge(best, on=PROBLEM, suffixes=("", "_best"))
    pairs = _judged(pairs, z)

    second = pairs[pairs.reached & ~pairs.far].sort_values("score").drop_duplicates(PROBLEM)
    lead, margin = second.score - second.score_best, Z_95 * np.hypot(second.sd, second.sd_best)
    leads = np.exp(
        pd.DataFrame({"lead": lead, "lead_low": lead - margin, "lead_high": lead + margin})
    )
    leads = second[PROBLEM].assign(runner_up=second.pricer).join(leads)
    unbeaten = pairs.loc[~pairs.beaten, [*PROBLEM, "pricer", "unsettled", "needed"]]

    winners = _in_units(best).merge(leads, how="left", on=PROBLEM).sort_values(PROBLEM)
    problem = pd.MultiIndex.from_frame(winners[PROBLEM])
    contested, tied = (
        problem.isin(pd.MultiIndex.from_frame(rows[PROBLEM]))
        for rows in (unbeaten, unbeaten[~unbeaten.unsettled])
    )
    clear = ~contested & (len(contestants) > 1)
    winners = winners.assign(clear=clear, tied=tied, unsettled=contested & ~tied)
    return Race(target, by_time, _in_units(readings[readings.reached]), winners, unbeaten)


def _standard_error(readings: pd.DataFrame) -> pd.Series:
    """Of the score's logarithm. Doubt about the merit counts until the slack covers it."""
    doubt = (readings.merit_sd - readings.slack.abs() / Z_95).clip(lower=0)
    return np.hypot(readings.score_sd, readings.slope.fillna(_HARSHEST) * doubt)


def _judged(pairs: pd.DataFrame, z: float) -> pd.DataFrame:
    """Whether each rival, with the benefit of every doubt, is still behind the best."""
    steep = pairs.slope_best.fillna(_HARSHEST).where(pairs.open_best, _CLIFF)
    may_miss = (z * pairs.merit_sd_best - pairs.slack_best).clip(lower=0)
    best_margin = np.hypot(z * pairs.score_sd_best, steep * may_miss)

    # A rival with merit to spare could trade it for score, as far as the best one did.
    spare = (pairs.slack - pairs.slack_best).clip(lower=0).where(pairs.open, 0)
    far = (pairs.slack > math.log(FAR)) & (spare > math.log(1.5))
    trade = pairs.slope.fillna(_HARSHEST).where(pairs.open, 0)
    # A rival that falls short would have to pay to get there.
    short = (-pairs.slack - z * pairs.merit_sd).clip(0, math.log(FAR))
    pay = (pairs.slope / 2).fillna(_KINDEST).where(pairs.open, _CLIFF)
    at_best = pairs.score - trade * spare + pay * short
    margin = np.hypot(
        z * pairs.score_sd, trade * (z * pairs.merit_sd - pairs.slack.abs()).clip(lower=0)
    )

    needed_lead = np.hypot(margin, best_margin) + math.log(LEAST_LEAD)
    beaten = (at_best - pairs.score_best > needed_lead) & ~far
    would_lose_as_run = pairs.score - pairs.score_best > needed_lead
    out_of_range = np.where(pairs.reached, far | would_lose_as_run, short > 0)
    return pairs.assign(far=far, beaten=beaten, unsettled=pairs.open & out_of_range)


def _in_units(readings: pd.DataFrame) -> pd.DataFrame:
    """From logarithms to seconds and errors. `budget` is the rung that was run, and meets it."""
    margin = Z_95 * np.hypot(readings.sd, readings.shared_sd)
    logs = {
        "score": readings.score,
        "low": readings.score - margin,
        "high": readings.score + margin,
        "seconds": readings.time,
        "error": readings.error,
    }
    return readings[["pricer", *PROBLEM, "budget"]].join(np.exp(pd.DataFrame(logs).clip(upper=700)))


def median_of(seconds: pd.Series, problems: int) -> float:
    """The time in which half of all problems are solved; NaN if fewer ever are."""
    middle = (problems - 1) // 2
    return float(seconds.sort_values().iloc[middle]) if len(seconds) > middle else math.nan
