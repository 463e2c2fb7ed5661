"""What a reader must know before trusting a study's numbers."""

from collections.abc import Iterator

import pandas as pd

from harness.analysis.dataset import Dataset
from harness.analysis.tracks import FEW_REPEATS
from harness.analysis.words import count, listing

_FAULTS = {
    "failed": "failed",
    "timeout": "timed out",
    "crashed": "crashed",
    "unsupported": "were not supported",
}


def caveats(results: Dataset) -> list[str]:
    return [*_of_cells(results), *_of_reference(results), *_of_conditions(results)]


def _whose(cells: pd.DataFrame) -> str:
    return listing(
        f"{n:,} from {label}" for label, n in cells.pricer.value_counts(sort=False).items()
    )


def _of_cells(results: Dataset) -> Iterator[str]:
    cells, plan = results.cells, results.plan
    if results.unfinished:
        yield "The run is unfinished, so cells are missing. The same command resumes it."
    for status, what in _FAULTS.items():
        if len(hit := cells[cells.status == status]):
            what = what.replace("were", "was") if len(hit) == 1 else what
            yield f"{count(len(hit), 'cell')} {what} ({_whose(hit)})."
    if len(hit := cells[cells.warned]):
        yield f"{count(len(hit), 'quote')} came with a warning ({_whose(hit)})."
    if len(hit := cells[cells.noisy]):
        yield f"{count(len(hit), 'timing')} of {len(cells):,} may be noisy ({_whose(hit)})."
    if not plan.budgets and len(cells) and (short := ~results.frame.reached).any():
        missed = results.frame[short & (results.frame["repeat"] == 0)]
        yield f"{count(len(missed), 'target')} could not be reached ({_whose(missed)})."
    if plan.repeats < FEW_REPEATS and (random := [p.label for p in plan.pricers if p.stochastic]):
        yield (
            f"The errors of {listing(random)} rest on {count(plan.repeats, 'repeat')}, "
            "so luck plays a part. Set repeats to 5 or more."
        )


def _of_reference(results: Dataset) -> Iterator[str]:
    cases, reference = results.cases, results.plan.reference
    known = cases.reference.notna()
    if not known.all():
        yield f"No reference price, and so no error, for {count((~known).sum(), 'case')}."
    if warned := (known & (cases.reference_message != "")).sum():
        yield f"The reference itself warns on {count(warned, 'case')}, whose errors may be wrong."
    if unsure := (known & cases.reference_error.isna()).sum():
        yield f"The reference's own uncertainty is unknown for {count(unsure, 'case')}."
    for pricer in results.plan.pricers:
        if (pricer.use, pricer.options) == (reference.use, reference.options):
            yield (
                f"{pricer.label} is also the reference, so its error is its own estimate "
                "and not an independent measurement."
            )


def _of_conditions(results: Dataset) -> Iterator[str]:
    machines = results.cells.machine.unique()
    if len(machines) > 1:
        yield f"Times come from {len(machines)} machines and may not compare: {listing(machines)}."
    runs = results.runs.values()
    if len({tuple(run["software"].items()) for run in runs}) > 1:
        yield "The cells were measured with different versions of the software."
    local = [run for run in runs if not run["scheduler"]]
    if any(run["workers"] > run["cpus"] for run in local):
        yield "There were more workers than CPUs, which inflates the times."
    if any((run["load"] or 0) > run["cpus"] for run in local):
        yield "The machine was already busy when a run started, which can inflate the times."
