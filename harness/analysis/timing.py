"""Times and their uncertainty, from the visits to each point.

A *visit* is one timing: a cell's first, or a revisit. Noise multiplies a time, so all of this
works with logarithms.
"""

import numpy as np
import pandas as pd

from harness.storage.cells import NOISY_CPU_SHARE, NOISY_SPREAD, Timing

Z_95 = 1.96
_UNKNOWN_SCATTER = 0.25  # between visits, assumed until some point has been timed twice
_BORROWED = 10  # the degrees of freedom that a wider estimate of the scatter counts as
_OUTLIER = 1.0  # a visit further than this from its median is trimmed, so its distance is too
_TRIMMING = 1.15  # the middle mean's standard error, over the plain mean's
# A machine that scatters within a run also drifts between runs, and so may one that looks steady.
_DRIFT_SHARE, _LEAST_DRIFT = 0.4, 0.12  # docs/measurement.md has the coverage that these give
_MANY_CORES = 1.25  # CPU time over wall time


def middle_mean(logs: pd.Series, groups: pd.Series) -> pd.Series:
    """Each group's mean without its lowest and highest quarter; of three values, the median."""
    grouped = logs.groupby(groups)
    size, rank = grouped.transform("count"), grouped.rank(method="first")
    cut = (size + 1) // 4
    return logs.where((rank > cut) & (rank <= size - cut)).groupby(groups).mean()


def visits_of(cells: pd.DataFrame, revisits: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
    """Every timing, with the `cell` (a row of `cells`) and the `point` that it belongs to."""
    numbered = cells.assign(cell=cells.index)
    later = revisits.merge(numbered[[*identity, "cell", "point"]], on=identity)
    columns = ["cell", "point", *Timing._fields]
    visits = pd.concat([numbered[columns], later[columns]], ignore_index=True)
    visits = visits[visits.seconds.notna()]
    return visits.assign(log=np.log(visits.seconds))


def with_times(cells: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Sum up each cell's visits. Its `spread` is over those of all its repeats."""
    again = visits[visits.cell.duplicated(keep=False)]
    by_cell, seconds = again.groupby("cell"), np.exp(middle_mean(again.log, again.cell))
    summary = {
        "seconds": seconds,
        "cpu_seconds": seconds * (again.cpu_seconds / again.seconds).groupby(again.cell).median(),
        "fastest_seconds": by_cell.fastest_seconds.min(),
        "calls": by_cell.calls.sum(),
    }
    cells = cells.assign(**{k: v.reindex(cells.index).fillna(cells[k]) for k, v in summary.items()})

    # Format 1 has no `timed_at`. Its samples were taken back to back, and keep their own spread.
    by_point = visits[visits.timed_at.notna()].groupby("point").seconds
    count = by_point.size()
    spread = ((by_point.quantile(0.75) - by_point.quantile(0.25)) / by_point.median())[count > 2]
    spread = cells.point.map(spread).fillna(cells.spread).where(cells.seconds.notna())
    unsettled = spread > NOISY_SPREAD * np.sqrt(cells.point.map(count[count > 2]).fillna(1))
    preempted = (cells.seconds > 1e-3) & (cells.cpu_seconds < NOISY_CPU_SHARE * cells.seconds)
    return cells.assign(spread=spread, noisy=unsettled | preempted)


def on_many_cores(cells: pd.DataFrame) -> pd.Series:
    return (cells.seconds > 1e-3) & (cells.cpu_seconds > _MANY_CORES * cells.seconds)


def point_times(visits: pd.DataFrame, pricers: pd.Series) -> pd.DataFrame:
    """Each point's `seconds`, with its 95% interval and two standard errors of its logarithm.

    `time_sd` is from the scatter between visits. `drift` is how far a whole run's speed may lie
    from another's: no number of visits lessens it, but rivals in one run share it.
    """
    by_point = visits.groupby("point").log
    count = by_point.size().reindex(pricers.index)
    residual = (visits.log - by_point.transform("median")).clip(-_OUTLIER, _OUTLIER)
    residual -= residual.groupby(visits.point).transform("mean")
    squares, freedom = (residual**2).groupby(visits.point).sum().reindex(pricers.index), count - 1

    # A few visits say little about their own scatter, so each level borrows from the one above.
    of_study = (squares.sum() + _UNKNOWN_SCATTER**2) / (freedom.sum() + 1)
    of_pricer = (squares.groupby(pricers).transform("sum") + _BORROWED * of_study) / (
        freedom.groupby(pricers).transform("sum") + _BORROWED
    )
    variance = (squares + _BORROWED * of_pricer) / (freedom + _BORROWED)
    time_sd = np.sqrt(variance / count) * np.where(count > 2, _TRIMMING, 1)
    drift = max(_LEAST_DRIFT, _DRIFT_SHARE * of_study**0.5, _drift_seen(visits, residual))
    seconds = np.exp(middle_mean(visits.log, visits.point)).reindex(pricers.index)
    seconds = seconds.where(count > 1, visits.groupby("point").seconds.first())  # to the last bit
    margin = np.exp(Z_95 * np.hypot(time_sd, drift))
    times = {"seconds": seconds, "seconds_low": seconds / margin, "seconds_high": seconds * margin}
    return pd.DataFrame(times).assign(visits=count, time_sd=time_sd, drift=drift)


def _drift_seen(visits: pd.DataFrame, residual: pd.Series) -> float:
    """The scatter of the machine's speed between the quarters of the run."""
    telling = visits.timed_at.notna() & visits.point.duplicated(keep=False)
    if telling.sum() < 8:
        return 0.0
    quarter = visits.timed_at[telling].rank(method="first").sub(1) * 4 // telling.sum()
    return float(residual[telling].groupby(quarter).mean().std())
