"""The pricers that a study names, made into labelled objects."""

import inspect
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any

from harness.study import sweeps, text
from harness.study.cases import listed, locate
from harness.study.sweeps import Refinement
from pricers import Pricer
from pricers.plugins.registry import BUILT_IN, build, find, name_of, options_of, split_name

_STUDY_KEYS = ("refine", "vary", "reference")  # unless the pricer has an option of that name


@dataclass(frozen=True)
class Entry:
    """With a refinement, `pricer` is the first of `rungs`."""

    label: str
    use: str
    pricer: Pricer
    labelled: bool = False
    refinement: Refinement | None = None
    rungs: tuple[Pricer, ...] = ()


def entries(pricers: Any, folder: Path) -> list[Entry]:
    """Entries with distinct labels. Unlabelled namesakes are told apart by their options."""
    if isinstance(pricers, Mapping) and "use" not in map(text.squeeze, pricers):
        pricers = [
            {**(item if isinstance(item, Mapping) else {"use": item}), "label": label}
            for label, item in pricers.items()
        ]
    found = [e for item in listed("pricers", pricers) for e in _expanded(item, folder)]
    found = [replace(e, label=_distinct_label(e, found)) for e in found]
    for label, count in Counter(e.label for e in found).items():
        if count > 1:
            raise ValueError(f"{count} pricers are labelled {label!r}; give each its own label")
    return found


def entry(item: Any, folder: Path) -> Entry:
    """One pricer from a name, an object, its class, or a table of `use`, `label` and options."""
    first, *others = _expanded(item, folder)
    if others or first.refinement:
        raise ValueError("refine and vary are for a study's pricers; here one setting is needed")
    return first


def _expanded(item: Any, folder: Path) -> list[Entry]:
    """An entry for each combination in the item's `vary`."""
    table = dict(item) if isinstance(item, Mapping) else {"use": item}
    keys = {text.squeeze(str(key)): key for key in table}
    if "use" not in keys:
        raise ValueError(
            f"a pricer's table needs the key 'use', but has {', '.join(table) or 'none'}"
        )
    use, label = table.pop(keys["use"]), table.pop(keys.get("label"), None)
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise ValueError(f"label must be text that is not empty, got {label!r}")
    maker = _Maker.of(use, folder)
    options = maker.spelled(table)
    own = {text.squeeze(key): key for key in options if key not in maker.parameters}
    refine, vary, judge = (options.pop(own.get(key, ""), None) for key in _STUDY_KEYS)
    refinement = _refinement(refine, judge)
    found = []
    for varied in [{}] if vary is None else sweeps.variants(vary):
        steps = refinement.settings() if refinement else [{}]
        pricers = tuple(maker.make(options, varied, step) for step in steps)
        name = _with_settings(label or split_name(maker.name)[1] or maker.name, varied)
        rungs = pricers if refinement else ()
        found.append(Entry(name, maker.name, pricers[0], label is not None, refinement, rungs))
    return found


def _refinement(refine: Any, judge: Any) -> Refinement | None:
    if judge is not None and (refine is None or text.squeeze(str(judge)) != "finest"):
        raise ValueError(
            f'reference: a pricer with refine can have reference = "finest", got {judge!r}. '
            "The study's own reference goes above the first table"
        )
    return None if refine is None else Refinement.of(refine, against_finest=judge is not None)


@dataclass(frozen=True)
class _Maker:
    """What `use` stands for, ready to be given options."""

    name: str
    kind: type[Pricer]
    given: Pricer | None = None

    @classmethod
    def of(cls, use: Any, folder: Path) -> "_Maker":
        if isinstance(use, Pricer):
            return cls(name_of(type(use)), type(use), use)
        if isinstance(use, type) and issubclass(use, Pricer):
            return cls(name_of(use), use)
        if not isinstance(use, str):
            raise ValueError(f"use must be a pricer or the name of one, got {use!r}")
        name = use.strip().lower() if use.strip().lower() in BUILT_IN else use.strip()
        file, attribute = split_name(name)
        target = f"{locate(folder, file)}:{attribute}" if file.endswith(".py") else name
        return cls(name, find(target))

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.kind).parameters

    def spelled(self, table: dict[str, Any]) -> dict[str, Any]:
        """The table with each option's name as the pricer spells it."""
        known = self.parameters
        spelling = {text.squeeze(option): option for option in known}
        return {k if k in known else spelling.get(text.squeeze(k), k): v for k, v in table.items()}

    def make(self, *tables: dict[str, Any]) -> Pricer:
        """The pricer with the options of all these tables, of which none may repeat another's."""
        options: dict[str, Any] = {}
        for key, value in (item for table in tables for item in self.spelled(table).items()):
            if key in options:
                raise ValueError(f"{key}: give it once, as an option, in vary or in refine")
            if key in self.parameters:
                sweeps.refuse_list(key, value, self.parameters[key].default)
            options[key] = value
        if self.given is None:
            return build(self.kind, self.name, options)
        if options and not is_dataclass(self.given):
            raise ValueError(
                f"pricer {self.name} is not a dataclass, so its options cannot be changed"
            )
        return (
            build(self.kind, self.name, options_of(self.given) | options) if options else self.given
        )


def _with_settings(label: str, settings: dict[str, Any]) -> str:
    shown = ", ".join(f"{key}={value}" for key, value in settings.items())
    return f"{label} ({shown})" if settings else label


def _distinct_label(this: Entry, everyone: list[Entry]) -> str:
    namesakes = [_settings(e) for e in everyone if e.label == this.label]
    if this.labelled or len(namesakes) == 1:
        return this.label
    differing = {
        key: value
        for key, value in _settings(this).items()
        if any(repr(other.get(key)) != repr(value) for other in namesakes)
    }
    return _with_settings(this.label, differing) if differing else this.use


def _settings(entry: Entry) -> dict[str, Any]:
    refined = entry.refinement.options if entry.refinement else {}
    return options_of(entry.pricer) | dict.fromkeys(refined, "refined")
