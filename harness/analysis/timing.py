"""Times and their uncertainty, from the visits to each point.

A *visit* is one timing: a cell's first, or a revisit. Noise multiplies a time, so all of this
works with logarithms.
"""

import numpy as np
import pandas as pd

from harness.storage.cells import NOISY_CPU_SHARE, NOISY_SPREAD, Timing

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
