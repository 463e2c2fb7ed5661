"""Which of the machines that results name are one machine, whose host name has changed."""

from collections.abc import Iterable, Mapping
from typing import Any

Runs = Iterable[Mapping[str, Any]]


def distinct_machines(names: Iterable[str], runs: Runs) -> list[str]:
    """The first name of each machine. A name is `host: hardware`."""
    ids = {run["machine"]: run["machine_id"] for run in runs if run.get("machine_id")}

    def same(one: str, other: str) -> bool:
        hardware = one.partition(": ")[2]
        if not hardware or hardware != other.partition(": ")[2]:
            return False
        if one in ids and other in ids:
            return bool(ids[one] == ids[other])
        return hardware.endswith("Darwin")  # format 1 has no ids, and a Mac's name tells nothing

    found: list[str] = []
    for name in dict.fromkeys(names):
        if not any(same(name, earlier) for earlier in found):
            found.append(name)
    return found
