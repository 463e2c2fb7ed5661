"""Columns that may not be what they were taken or left for. Each doubt is put to the user."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from harness.study import names
from harness.study.sheets import expiries, words
from harness.study.sheets.hints import Hints
from harness.study.sheets.numbers import Notation, is_number
from harness.study.sheets.picking import OTHER_UNIT
from harness.study.sheets.sheet import Column

Tables = Mapping[str, list[Any]]
MARKET = re.compile(
    r"openint|^oi$|volume|bid|ask|offer|last|^ltp$|premium|change|chng|symbol|ticker|id$|name$"
    r"|gamma|vega|theta|^rho$|^delta|distance|date$|index$|^hist|^reali[sz]ed"
    r"|^(?:put|call|option|mid|mark|model|market|settle|close|open|high|low|strip|theo)?price$"
)
_LOST_IN_SAVING = {"?": "lam", "á": "alpha", "ä": "dividend", "ë": "lam", "ó": "sigma"}


def refuse_misspellings(unread: list[Column], picked: Mapping[str, Column], hints: Hints) -> None:
    """Ignoring a misspelt column would let a default or the study's value stand in for it."""
    settled = {*picked, *(OTHER_UNIT.get(role, role) for role in hints.columns)}
    settled.update(["barrier"] if "lower_barrier" in picked else [])
    missing = {name: role for name, role in names.USUAL.items() if role not in settled}
    for column in unread:
        stem = re.sub(r"[(\[].*", "", column.heading.name)
        if column.heading.role or column.heading.side or MARKET.search(stem):
            continue
        near = [missing[name] for name in get_close_matches(stem, missing, n=1, cutoff=0.8)]
        # Saved in a Western code page, `λ` becomes `?`. Saved in a Greek one, it reads as `ë`.
        if stem in _LOST_IN_SAVING:
            roles = (_LOST_IN_SAVING[stem], "lam", "alpha", "sigma", "dividend")
            if role := next((role for role in roles if role not in settled), None):
                raise _doubt(column, role, f"{role} or another Greek letter, lost in saving", hints)
        elif near and (could_hold(near[0], column, hints) or not column.sample):
            raise _doubt(column, near[0], near[0], hints)


def refuse_hidden_yield(
    unread: list[Column], picked: Mapping[str, Column], tables: Tables, hints: Hints
) -> None:
    """A small `delta` with no market data beside it may be δ, and a `b` is Haug's cost of carry."""
    if {"dividend", "carry"} & {*picked, *tables, *hints.columns}:
        return
    among_quotes = sum(bool(MARKET.search(column.heading.name)) for column in unread) > 1
    for column in unread:
        name, sample = column.heading.name, Notation(None).numbers(column.sample)
        if not sample or not all(isinstance(x, float) and abs(x) < 0.25 for x in sample):
            continue
        if name == "delta" and not among_quotes and min(sample) >= 0:
            raise _doubt(column, "dividend", "dividend", hints)
        if name in ("b", "carry") and "rate" in picked and column.cells != picked["rate"].cells:
            raise _doubt(column, "carry", "the cost of carry", hints)


def could_hold(role: str, column: Column, hints: Hints) -> bool:
    if role in words.ROLES:
        return role in words.said(column) or any(map(str.isalpha, column.sample)) > (role == "kind")
    if role == "maturity":
        return expiries.form(column, hints) is not None
    return any(map(is_number, column.sample))


def _doubt(column: Column, role: str, meaning: str, hints: Hints) -> ValueError:
    return ValueError(
        f"{column.sheet.at()}, column {column.index + 1}: {column.title!r} may mean {meaning}; if "
        f"so, {hints.offer(role, column.choice)}; if not, {hints.offer(role, '')}"
    )
