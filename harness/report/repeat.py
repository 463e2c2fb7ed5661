"""What is needed to repeat a run: its study as a file, and the conditions it ran in."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from harness.analysis.dataset import Dataset
from harness.report.document import Column, Table
from harness.storage.plan import Plan


def study_file(plan: Plan) -> str:
    """A study file that gives the same values."""
    keys = ("name", "seed", "repeats", "timeout", "betas", "budgets", "time_budgets", "tolerances")
    lines = _settings({key: getattr(plan, key) for key in keys if getattr(plan, key) != []})
    lines += ["", "cases = ["]
    for values in plan.cases.values():
        lines.append(f"  {{ {', '.join(_settings(values))} }},")
    lines += ["]", "", "[reference]"]
    lines += _settings({"use": plan.reference.use} | plan.reference.options)
    for pricer in plan.pricers:
        lines += ["", "[[pricers]]"]
        lines += _settings({"use": pricer.use, "label": pricer.label} | pricer.options)
    return "\n".join(lines) + "\n"


def _settings(table: Mapping[str, Any]) -> list[str]:
    """JSON's strings, numbers, truth values and lists are TOML's too."""

    def toml(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    return [
        f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else toml(key)} = {toml(value)}"
        for key, value in table.items()
        if value is not None
    ]


def conditions(studies: Iterable[Dataset]) -> Table:
    """Each setting of the runs, with every value that it took."""
    seen: dict[str, dict[str, None]] = {}
    for results in studies:
        for run in results.runs.values():
            settings = {
                "Started": run["started"],
                "Workers": f"{run['workers']}{' on Dask' if run['scheduler'] else ''}",
                "Load at the start": "unknown" if run["load"] is None else run["load"],
                "BLAS, on one thread": run["blas"],
                **run["software"],
                "joblib": run["joblib"],
            }
            seen.setdefault("Machine", {}).update(dict.fromkeys(results.cells.machine.unique()))
            for name, value in settings.items():
                seen.setdefault(name, {})[str(value)] = None
    rows = [(name, "; ".join(values)) for name, values in seen.items()]
    columns = [Column("setting", "Setting"), Column("value", "Value")]
    caption = "A setting with several values differed between the runs that filled the store."
    return Table.of("conditions", "Machine and software", caption, rows, columns)
