"""Refusing to add to results that were measured on another machine or with other software."""

from pathlib import Path

from harness.execution import environment
from harness.storage.store import Store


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
