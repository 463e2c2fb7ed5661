"""Refusing to add to results that were measured on another machine or with other software."""

from pathlib import Path

from harness.execution import environment
from harness.storage.machines import distinct_machines
from harness.storage.store import Store


def refuse_mixing(kept: Store, folder: Path | None, local: bool) -> None:
    """A cluster's machines are known only as cells return, so the results' notes name those."""
    now, runs = environment.software(), kept.runs().values()
    differences = {
        f"{name} {version} (now {now.get(name)})"
        for run in runs
        for name, version in run["software"].items()
        if now.get(name) != version
    }
    if local:
        here = {"machine": environment.machine(), "machine_id": environment.machine_id()}
        names = [environment.machine(), *sorted(kept.machines())]
        others = distinct_machines(names, [*runs, here])[1:]
        differences |= {f"the machine {name!r}" for name in others}
    if differences:
        raise ValueError(
            f"{folder} holds results from {', '.join(sorted(differences))}; use --fresh to start "
            "again, another --out, or --allow-mixed to add to them all the same"
        )
