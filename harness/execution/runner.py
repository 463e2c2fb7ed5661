"""Running a study: which cells are missing, and in what order they run."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from harness.analysis import ladder
from harness.analysis.dataset import read
from harness.execution import environment
from harness.execution.backends import Backend, Job
from harness.execution.measure import Task
from harness.execution.overrides import changed_constants
from harness.execution.parcel import Parcel, digest, options_json, pack
from harness.storage.cells import Cell, Record
from harness.storage.plan import Contender, Plan
from harness.storage.store import Store
from harness.study.entries import Entry
from harness.study.spec import Study, contents

log = logging.getLogger("pricerbench")


def cluster(address: str, timeout: float) -> AbstractContextManager[Backend]:
    if find_spec("distributed") is None:
        raise ValueError("--scheduler needs Dask: install pricerbench with its dask extra")
    from harness.execution.cluster import dask_backend

    return dask_backend(address, timeout)


class Campaign:
    """A study with its pricers packed and its cases keyed."""

    def __init__(self, study: Study) -> None:
        found = contents(study)
        for note in found.notes:
            log.warning("%s", note)
        self._parcels: dict[str, Parcel] = {}
        self._streams: dict[str, str] = {}
        self._twins: Counter[str] = Counter()
        fields = {case: [*vars(case[0]).values(), *vars(case[1]).values()] for case in found.cases}
        self._cases = {digest(values): case for case, values in fields.items()}
        by_label = {
            entry.label: self._enter(entry, study.seed, "pricer")
            for entry in sorted(found.entries, key=lambda entry: entry.label)
        }
        self.plan = Plan(
            name=study.name,
            seed=study.seed,
            repeats=found.repeats,
            timeout=study.timeout,
            betas=list(study.betas),
            budgets=list(found.budgets),
            time_budgets=list(study.time_budgets or ()),
            tolerances=list(study.tolerances or ()),
            pricers=[by_label[entry.label] for entry in found.entries],
            reference=self._enter(found.reference, study.seed, "reference"),
            cases=dict(zip(self._cases, fields.values(), strict=True)),
        )

    def _enter(self, entry: Entry, seed: int, role: str) -> Contender:
        """Key a pricer. Its random stream ignores its code, so edits compare like for like."""
        parcel, options = pack(entry.pricer), options_json(entry.pricer)
        for change in changed_constants(parcel.code) if parcel.code else ():
            log.warning("%s: %s. Workers use the file's value", entry.label, change)
        twin = self._twins[role + parcel.key]  # one pricer may be entered under several labels
        self._twins[role + parcel.key] += 1
        key = digest(role, parcel.key, twin, seed)
        self._parcels[key] = parcel
        self._streams[key] = digest(role, type(entry.pricer).__name__, options, twin, seed)
        stochastic = bool(entry.pricer.stochastic)
        return Contender(key, entry.label, entry.use, json.loads(options), stochastic)

    def run(self, kept: Store, backend: Backend, retry_failed: bool, progress: bool) -> None:
        plan, done = self.plan, kept.finished(self.plan.timeout, retry_failed)
        columns = TextColumn(plan.name[:40], markup=False), BarColumn(), MofNCompleteColumn()
        console = Console(stderr=True)
        with Progress(
            *columns,
            TimeElapsedColumn(),
            console=console,
            refresh_per_second=4,
            disable=not progress,
        ) as bar:
            shown, computed = bar.add_task("", total=0), 0

            def keep(record: Record) -> None:
                kept.add(record)
                kept.count_workers(backend.workers)
                done.add(record.cell)
                bar.advance(shown)

            def compute(cells: Iterable[Cell]) -> int:
                nonlocal computed
                missing = [cell for cell in cells if cell not in done]
                computed += len(missing)
                bar.update(shown, total=computed, visible=computed > 0)
                if missing:
                    backend.run(map(self._job, missing), keep)
                return len(missing)

            references = [Cell(plan.reference.key, case, 1.0, 1.0, 0) for case in plan.cases]
            compute([*references, *self._interleaved(plan.budgets or [1.0])])
            while not plan.budgets and compute(ladder.next_cells(read(kept).points, plan)):
                pass

    def _interleaved(self, budgets: list[float]) -> Iterator[Cell]:
        """Pricers take turns, in an order that rotates, so that drift in speed favours none."""
        plan, order = self.plan, list(self.plan.pricers)
        for case in plan.cases:
            for beta in plan.betas:
                for budget in budgets:
                    for repeat in range(max(map(plan.repeats_of, order))):
                        for pricer in order:
                            if repeat < plan.repeats_of(pricer):
                                yield Cell(pricer.key, case, beta, budget, repeat)
                    order.append(order.pop(0))

    def _job(self, cell: Cell) -> Job:
        seed = int(digest(self._streams[cell.pricer_key], *cell[1:]), 16)
        task = Task(*self._cases[cell.case_key], cell.beta, cell.budget, seed, self.plan.timeout)
        is_reference = cell.pricer_key == self.plan.reference.key
        return Job(cell, self._parcels[cell.pricer_key], task, is_reference)


def refuse_mixing(kept: Store, folder: Path | None, local: bool) -> None:
    """A cluster's machines are known only as cells return, so the results' notes name those."""
    now = environment.software()
    differences = {
        f"{name} {version} (now {now.get(name)})"
        for run in kept.runs().values()
        for name, version in run["software"].items()
        if now.get(name) != version
    }
    if local:
        differences |= {f"the machine {m!r}" for m in kept.machines() - {environment.machine()}}
    if differences:
        raise ValueError(
            f"{folder} holds results from {', '.join(sorted(differences))}; use --fresh to start "
            "again, another --out, or --allow-mixed to add to them all the same"
        )
