"""Refusals where reading on would put a wrong case in a study without a word."""

import re
import statistics
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from harness.study import names, text
from harness.study.fields import MODEL_FIELDS, REQUIRED
from harness.study.sheets import expiries, words
from harness.study.sheets.hints import Hints
from harness.study.sheets.numbers import Notation, is_number
from harness.study.sheets.picking import OTHER_UNIT
from harness.study.sheets.sheet import Column

Tables = Mapping[str, list[Any]]
_MARKET = re.compile(
    r"openint|^oi$|volume|bid|ask|offer|last|^ltp$|premium|change|chng|symbol|ticker|id$|name$"
    r"|gamma|vega|theta|^rho$|^delta|distance|date$|index$|^hist|^reali[sz]ed"
    r"|^(?:put|call|option|mid|mark|model|market|settle|close|open|high|low|strip|theo)?price$"
)
_LOST_IN_SAVING = {"?": "lam", "á": "alpha", "ä": "dividend", "ë": "lam", "ó": "sigma"}
_EXAMPLES = {
    "spot": 100,
    "rate": 0.05,
    "sigma": 0.2,
    "kind": '"call"',
    "strike": 100,
    "maturity": 1,
}


def refuse_misspellings(unread: list[Column], picked: Mapping[str, Column], hints: Hints) -> None:
    """Ignoring a misspelt column would let a default or the study's value stand in for it."""
    settled = {*picked, *(OTHER_UNIT.get(role, role) for role in hints.columns)}
    settled.update(["barrier"] if "lower_barrier" in picked else [])
    missing = {name: role for name, role in names.USUAL.items() if role not in settled}
    for column in unread:
        stem = re.sub(r"[(\[].*", "", column.heading.name)
        if column.heading.role or column.heading.side or _MARKET.search(stem):
            continue
        near = [missing[name] for name in get_close_matches(stem, missing, n=1, cutoff=0.8)]
        # Saved in a Western code page, `λ` becomes `?`. Saved in a Greek one, it reads as `ë`.
        if stem in _LOST_IN_SAVING:
            roles = (_LOST_IN_SAVING[stem], "lam", "alpha", "sigma", "dividend")
            if role := next((role for role in roles if role not in settled), None):
                raise _doubt(column, role, f"{role} or another Greek letter, lost in saving", hints)
        elif near and (_could_hold(near[0], column, hints) or not column.sample):
            raise _doubt(column, near[0], near[0], hints)


def refuse_hidden_yield(
    unread: list[Column], picked: Mapping[str, Column], tables: Tables, hints: Hints
) -> None:
    """A small `delta` with no market data beside it may be δ, and a `b` is Haug's cost of carry."""
    if {"dividend", "carry"} & {*picked, *tables, *hints.columns}:
        return
    among_quotes = sum(bool(_MARKET.search(column.heading.name)) for column in unread) > 1
    for column in unread:
        name, sample = column.heading.name, Notation(None).numbers(column.sample)
        if not sample or not all(isinstance(x, float) and abs(x) < 0.25 for x in sample):
            continue
        if name == "delta" and not among_quotes and min(sample) >= 0:
            raise _doubt(column, "dividend", "dividend", hints)
        if name in ("b", "carry") and "rate" in picked and column.cells != picked["rate"].cells:
            raise _doubt(column, "carry", "the cost of carry", hints)


def refuse_missing(
    place: str, given: set[str], unread: list[Column], tables: Tables, hints: Hints
) -> None:
    for role in REQUIRED:
        if role in given or role in tables:
            continue
        table = "model" if role in MODEL_FIELDS else "option"
        advice = f"give it in [{table}], as in {role} = {_EXAMPLES[role]}"
        spellings = [name for name, its in (names.USUAL | names.CLEAR).items() if its == role]
        able = [column for column in unread if _could_hold(role, column, hints)]
        akin = [c for c in able if any(len(s) > 1 and s in c.heading.name for s in spellings)]
        akin = [column for column in akin if not re.search("openint|volume", column.heading.name)]
        unknown = [c for c in able if c.heading.name and not _MARKET.search(c.heading.name)]
        if likely := akin or unknown:
            advice += f"; or if it is in {likely[0].title!r}, {hints.offer(role, likely[0].choice)}"
        raise ValueError(f"{place}: {role} is missing; {advice}")


def refuse_vendor_units(
    values: Mapping[str, list[Any]], picked: Mapping[str, Column], tables: Tables, hints: Hints
) -> None:
    """A market's chain has no volatility of 2,000%, and no strikes of 1,000 times the spot."""

    def typical(role: str) -> float:
        numbers = values.get(role) or tables.get(role, [])
        positive: list[float] = [x for x in numbers if type(x) in (int, float) and x > 0]
        return statistics.median(positive or [0.0])

    if (column := picked.get("sigma")) and (sigma := typical("sigma")) > 5:
        raise ValueError(
            f"{column.sheet.at()}, {column}: a volatility of {sigma:g} would be {sigma:,.0%}; if "
            f"it is in percent, {hints.offer_percent('sigma')}; if the column holds something "
            f"else, {hints.offer('sigma', '')}"
        )
    column, stated = picked.get("strike"), {"strike", "strike_x1000"} & hints.columns.keys()
    if column and not stated and typical("strike") > 300 * typical("spot") > 0:
        ratio = typical("strike") / typical("spot")
        raise ValueError(
            f"{column.sheet.at()}, {column}: the strikes are about {ratio:,.0f} times the spot; if "
            f"they are in thousandths, {hints.offer('strike_x1000', column.title)}; to take them "
            f"as they are, {hints.offer('strike', column.title)}"
        )


def unsupported_rows(role: str, column: Column, values: Mapping[str, list[Any]]) -> list[int]:
    """The rows in which a term that no pricer knows would change the price."""
    harmless = {"rebate": 0, "payout": 1, "averaging": 0}.get(role)
    numbers = Notation(None).numbers(column.cells, blank=None)
    if role == "payout":
        affected = [str(kind).startswith("digital") for kind in values["kind"]]
    elif role == "averaging":
        affected = [True] * len(numbers)
    else:
        affected = [bool(name) for name in values["barrier_type"]]
    return [
        row
        for row, number in enumerate(numbers)
        if affected[row]
        and number not in (None, harmless)
        and text.squeeze(column.cells[row]) not in ("no", "false", "continuous", "continuously")
    ]


def _could_hold(role: str, column: Column, hints: Hints) -> bool:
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
