"""Stored results as tables: each cell beside its case, its reference and its error."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import ladder, targets, tracks
from harness.storage import store
from harness.storage.cells import NOISY_CPU_SHARE, NOISY_SPREAD
from harness.storage.plan import Plan
from harness.study.text import CASE_FIELDS
from pricers.core.contracts import accuracy_floor

_MEASURES = ["value", "error", "seconds", "cpu_seconds", "fastest_seconds", "spread"]
COLUMNS = [
    *("pricer", "case", *CASE_FIELDS, "beta", "budget", "repeat", "status", "value", "error"),
    *("reference", "reference_error", "abs_error", "rel_error", "scaled_error", "unresolved"),
    *("seconds", "cpu_seconds", "fastest_seconds", "spread", "calls", "noisy", "warned"),
    *("message", "reference_message", "worker", "machine", "run", "options"),
]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A study's plan and measurements, with the tables that every analysis starts from."""

    plan: Plan
    runs: dict[int, dict[str, Any]]
    cases: pd.DataFrame
    cells: pd.DataFrame
    """Every measured cell."""

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows of `results.csv`: all cells, or those that answer each time or tolerance."""
        if self.plan.budgets:
            return self.cells
        return targets.chosen_cells(self.cells, self.points, self.measured, self.plan)

    @cached_property
    def points(self) -> pd.DataFrame:
        return tracks.points(self.cells, self.plan)

    @cached_property
    def measured(self) -> pd.DataFrame:
        return tracks.measured(self.points)

    @cached_property
    def unfinished(self) -> bool:
        plan, cells = self.plan, self.cells
        if plan.budgets:
            return len(cells) < plan.size()
        return (cells.budget == 1).sum() < plan.size() or ladder.unfinished(self.points, plan)


def read(kept: store.Store) -> Dataset:
    """The stored cells that belong to the study as it was last run."""
    plan = kept.plan()
    if plan is None:
        raise ValueError("the store holds no study yet; run one first")
    stored = pd.read_sql_query("SELECT * FROM cells", kept.connection)
    stored = stored.astype(
        dict.fromkeys([*_MEASURES, "beta", "budget"], float) | {"calls": "Int64"}
    )
    cases = pd.DataFrame(plan.cases.values(), columns=CASE_FIELDS).astype({"barrier": float})
    cases = cases.assign(case_key=list(plan.cases), case=np.arange(1, len(cases) + 1))

    truths = stored.loc[stored.pricer_key == plan.reference.key]
    truths = truths[["case_key", "value", "error", "message"]]
    truths.columns = ["case_key", "reference", "reference_error", "reference_message"]
    cases = cases.merge(truths, how="left", on="case_key")
    cases["reference_message"] = cases.reference_message.fillna("not computed yet")
    cases["floor"] = list(map(accuracy_floor, cases.spot, cases.kind))

    entered = [(p.key, p.label, rank, plan.repeats_of(p)) for rank, p in enumerate(plan.pricers)]
    pricers = pd.DataFrame(entered, columns=["pricer_key", "pricer", "rank", "repeats"])
    cells = stored.merge(pricers, on="pricer_key").merge(cases, on="case_key")
    wanted = cells.budget.isin(plan.budgets) if plan.budgets else np.log2(cells.budget) % 1 == 0
    cells = cells[wanted & cells.beta.isin(plan.betas) & (cells["repeat"] < cells.repeats)]
    cells = cells.sort_values(["rank", "case", "beta", "budget", "repeat"], ignore_index=True)
    cells = _with_options(_with_errors(cells)[COLUMNS])
    used = set(cells.run)
    runs = {number: run for number, run in kept.runs().items() if number in used}
    return Dataset(plan, runs, cases.drop(columns=["case_key", "floor"]), cells)


def _with_errors(cells: pd.DataFrame) -> pd.DataFrame:
    error, size = (cells.value - cells.reference).abs(), cells.reference.abs()
    doubt = cells.reference_error.fillna(0)
    preempted = (cells.seconds > 1e-3) & (cells.cpu_seconds < NOISY_CPU_SHARE * cells.seconds)
    return cells.assign(
        abs_error=error,
        # Dividing by a reference that is next to nothing, or hardly known, would mislead.
        rel_error=(error / size).where((size >= cells["floor"]) & (size > 10 * doubt)),
        scaled_error=error / np.maximum(size, cells["floor"]),
        unresolved=error <= doubt,
        noisy=(cells.spread > NOISY_SPREAD) | preempted,
        warned=(cells.status == "ok") & (cells.message != ""),
        options=cells.options.fillna("{}"),
    )


def _with_options(cells: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each option. One that shares a name with a column gets a prefix."""
    codes, distinct = pd.factorize(cells.options)
    parsed = [json.loads(text) for text in distinct]
    taken = {*COLUMNS, *targets.COLUMNS}
    columns = {}
    for name in dict.fromkeys(name for options in parsed for name in options):
        values = [options.get(name) for options in parsed]
        kinds = {type(value) for value in values if value is not None}
        if list in kinds:
            values = [json.dumps(value) if isinstance(value, list) else value for value in values]
        whole = kinds == {int} and all(abs(value or 0) < 2**63 for value in values)
        column = pd.Series(values, dtype="Int64" if whole else None)
        columns[f"option_{name}" if name in taken else name] = column.array.take(codes)
    return pd.concat([cells, pd.DataFrame(columns, index=cells.index)], axis=1)
