"""The pricers that a study names, made into labelled objects."""

import inspect
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any

from harness.study import text
from harness.study.cases import listed, locate
from pricers import Pricer
from pricers.plugins.registry import BUILT_IN, build, find, name_of, options_of


@dataclass(frozen=True)
class Entry:
    label: str
    use: str
    pricer: Pricer
    labelled: bool = False


def entries(pricers: Any, folder: Path) -> list[Entry]:
    """Entries with distinct labels. Unlabelled namesakes are told apart by their options."""
    if isinstance(pricers, Mapping) and "use" not in map(text.squeeze, pricers):
        pricers = [
            {**(item if isinstance(item, Mapping) else {"use": item}), "label": label}
            for label, item in pricers.items()
        ]
    found = [entry(item, folder) for item in listed("pricers", pricers)]
    found = [replace(e, label=_distinct_label(e, found)) for e in found]
    for label, count in Counter(e.label for e in found).items():
        if count > 1:
            raise ValueError(f"{count} pricers are labelled {label!r}; give each its own label")
    return found


def entry(item: Any, folder: Path) -> Entry:
    """An entry from a name, a pricer, its class, or a table of `use`, `label` and options."""
    table = dict(item) if isinstance(item, Mapping) else {"use": item}
    keys = {text.squeeze(str(key)): key for key in table}
    if "use" not in keys:
        raise ValueError(
            f"a pricer's table needs the key 'use', but has {', '.join(table) or 'none'}"
        )
    use, label = table.pop(keys["use"]), table.pop(keys.get("label"), None)
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise ValueError(f"label must be text that is not empty, got {label!r}")
    if isinstance(use, Pricer):
        kind, name = type(use), name_of(type(use))
    elif isinstance(use, type) and issubclass(use, Pricer):
        kind, name = use, name_of(use)
    elif isinstance(use, str):
        name = use.strip().lower() if use.strip().lower() in BUILT_IN else use.strip()
        file, _, attribute = (name, "", "") if name.endswith(".py") else name.rpartition(":")
        kind = find(f"{locate(folder, file)}:{attribute}" if file.endswith(".py") else name)
    else:
        raise ValueError(f"use must be a pricer or the name of one, got {use!r}")

    known = inspect.signature(kind).parameters
    spelling = {text.squeeze(option): option for option in known}
    options = {k if k in known else spelling.get(text.squeeze(k), k): v for k, v in table.items()}
    if isinstance(use, Pricer) and options and not is_dataclass(use):
        raise ValueError(f"pricer {name} is not a dataclass, so its options cannot be changed")
    if not isinstance(use, Pricer):
        pricer = build(kind, name, options)
    else:
        pricer = build(kind, name, options_of(use) | options) if options else use
    return Entry(label or name.rpartition(":")[2], name, pricer, label is not None)


def _distinct_label(this: Entry, everyone: list[Entry]) -> str:
    namesakes = [options_of(e.pricer) for e in everyone if e.label == this.label]
    if this.labelled or len(namesakes) == 1:
        return this.label
    differing = [
        f"{key}={value}"
        for key, value in options_of(this.pricer).items()
        if any(repr(other.get(key)) != repr(value) for other in namesakes)
    ]
    return f"{this.label} ({', '.join(differing)})" if differing else this.use
