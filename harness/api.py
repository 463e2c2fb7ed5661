"""`run` and `compare`, which join the stages of the harness."""

import logging
import os
from contextlib import nullcontext
from pathlib import Path

from harness.analysis.comparison import Comparison, changes
from harness.analysis.dataset import read
from harness.execution import environment
from harness.execution.backends import local_backend, worker_count
from harness.execution.runner import Campaign, cluster, refuse_mixing
from harness.results import Results, load, write_csv_files
from harness.storage import store
from harness.study.spec import Study
from harness.study.study_file import read_study, study_path

log = logging.getLogger("pricerbench")
Place = Results | str | os.PathLike[str]


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    fresh: bool = False,
    report: bool = True,
    scheduler: str | None = None,
    retry_failed: bool = False,
    allow_mixed: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study, given as an object, a file or a built-in name, or resume it in `out`.

    With no `out` nothing is written. The other arguments are the flags of `pricerbench run`.
    """
    if not isinstance(study, Study):
        study = read_study(study_path(study))
    workers, campaign = worker_count(jobs), Campaign(study)
    folder = None if out is None else Path(out).expanduser()
    backends = cluster(scheduler, study.timeout) if scheduler else local_backend(workers)
    with store.locked(folder) if folder else nullcontext():
        with backends as backend, store.writing(folder, fresh) as kept:
            if not allow_mixed:
                refuse_mixing(kept, folder, local=scheduler is None)
            kept.begin(campaign.plan, environment.describe_run(backend.workers, scheduler))
            campaign.run(kept, backend, retry_failed, progress)
            results = Results.of(read(kept))
        if folder:
            write_csv_files(results, folder)
            if report:
                results.report(folder)
            elif (folder / "report.html").exists():
                log.warning("%s was not redrawn and may be out of date", folder / "report.html")
    return results


def compare(old: Place, new: Place) -> Comparison:
    """Compare two results, or their folders, on the labels, cases, β and budgets in both."""
    return changes(*(r if isinstance(r, Results) else load(r) for r in (old, new)))
