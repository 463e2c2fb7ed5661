"""Numbers, times and cases as people read them, on a page or in a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from harness.analysis.tracks import PROBLEM
from harness.study.fields import CASE_FIELDS

SYMBOLS = {
    "spot": "Z₀",
    "rate": "r",
    "sigma": "σ",
    "alpha": "α",
    "lam": "λ",
    "dividend": "δ",
    "strike": "K",
    "maturity": "T",
    "beta": "β",
}
_LONGEST_PLACE = 90  # characters; a longer list of problems is summed up
_USUAL = ("", "European", "no barrier")
_BARRIERS = ("barrier", "upper_barrier")
_UNITS = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))


def number(value: float, digits: int = 6) -> str:
    """`0.25`, `1000` or `1e-8`."""
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(power)}" if power else mantissa


def scientific(value: float) -> str:
    """`3.2e-4` or `1e-3`, for errors."""
    if 0.995 <= abs(value) < 1000:
        return f"{float(f'{value:.2g}'):g}"
    mantissa, _, power = f"{value:.1e}".partition("e")
    return f"{mantissa.removesuffix('.0')}e{int(power)}" if power and value else f"{value:g}"


def tolerance(value: float) -> str:
    return scientific(value) if float(scientific(value)) == value else number(value)


def unit_of_time(seconds: float) -> tuple[str, float]:
    """The name and size of the largest unit that fits."""
    return next((pair for pair in _UNITS if seconds >= pair[1]), _UNITS[-1])


def duration(seconds: float, digits: int = 2) -> str:
    seconds = float(f"{seconds:.{digits}g}")
    unit, size = unit_of_time(seconds)
    return f"{seconds / size:,g} {unit}"


def time_budget(seconds: float) -> str:
    return duration(seconds, 6)


def times(ratio: float) -> str:
    if ratio < 10:
        return f"{ratio:.2g}×"
    return f"{float(f'{ratio:.2g}'):,.0f}×" if ratio < 1e6 else f"{scientific(ratio)}×"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def joined(items: Iterable[str]) -> str:
    """`a`, `a and b` or `a, b and c`."""
    names = list(items)
    if len(names) > 8:
        return listing(names)
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def budget(value: float) -> str:
    """`4`, `0.3` or `1/64`."""
    if value < 1 and (1 / value).is_integer():
        return f"1/{1 / value:,.0f}"
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def setting(field: str, value: Any) -> str:
    """`α = 0.7`, `call` or `no barrier`."""
    if pd.isna(value):
        return "no barrier" if field == "barrier_type" else ""
    if isinstance(value, str):
        return value.capitalize() if field == "exercise" else value.replace("_", " ")
    return f"{SYMBOLS.get(field, field.replace('_', ' '))} = {number(value)}"


def settings(values: Mapping[str, Any]) -> str:
    """`α = 0.7, American put, barriers at 70 and 150, double-out`, from fields by name.

    What goes without saying is left out, unless it is all there is to say.
    """
    said = {field: setting(field, value) for field, value in values.items()}
    usual = {field: said.pop(field) for field in values if said[field] in _USUAL}
    if said.get("barrier") and said.get("upper_barrier"):
        said["barrier"] = "barriers at " + joined(number(values[field]) for field in _BARRIERS)
        del said["upper_barrier"]
    if "kind" in said and "exercise" in said:
        said["kind"] = f"{said.pop('exercise')} {said['kind']}"
    return ", ".join(said.values() or filter(None, usual.values()))


def _span(field: str, values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return (
        f"{number(low)} ≤ {SYMBOLS[field]} ≤ {number(high)}" if low < high else setting(field, low)
    )


class Problems:
    """Names for a study's problems, from the fields in which they differ."""

    def __init__(
        self, cases: pd.DataFrame, betas: list[float], quantities: Sequence[str] = ("price",)
    ) -> None:
        table = cases[["case", *CASE_FIELDS]]
        for field, values in (("beta", betas), ("quantity", quantities)):
            table = table.merge(pd.DataFrame({field: values}), how="cross")
        self.table = table.set_index(PROBLEM, drop=False).rename_axis([None] * len(PROBLEM))
        self._by_case = cases.set_index("case")
        self._betas, self._quantities = len(betas), len(quantities)
        fields = (*CASE_FIELDS, "beta", "quantity")
        self.varying = [field for field in fields if table[field].nunique(dropna=False) > 1]

    def __len__(self) -> int:
        return len(self.table)

    def shared(self, but: Sequence[str] = ()) -> str:
        row = self.table.iloc[0]
        return settings({f: row[f] for f in CASE_FIELDS if f not in (*self.varying, *but)})

    def where(self, rows: pd.DataFrame) -> str:
        """The problems that these rows belong to: exactly if that is short, or else loosely."""
        inside = self.table.index.isin(pd.MultiIndex.from_frame(rows[PROBLEM]))
        if inside.all():
            return "everywhere"
        chosen = self.table[inside]
        cases = chosen.case.nunique()
        for field in self.varying:
            column, values = self.table[field], chosen[field].drop_duplicates()
            if field not in PROBLEM and len(values) == cases < 3:
                continue  # a value for each of so few cases would fit by coincidence
            if values.isna().any() or column.isin(values).sum() != len(chosen):
                continue
            if len(values) <= 2:
                return " or ".join(setting(field, value) for value in values)
            if field in SYMBOLS and column.between(values.min(), values.max()).sum() == len(chosen):
                return _span(field, values)
        betas = chosen.groupby(["quantity", "case"], sort=False).beta.agg(tuple).reset_index()
        parts = [
            (f"{quantity} of " if self._quantities > 1 else "")
            + self._cases(list(same.case))
            + (f" at β = {listing(map(number, own))}" if len(own) < self._betas else "")
            for (quantity, own), same in betas.groupby(["quantity", "beta"], sort=False)
        ]
        exact = "; ".join(parts)
        short = len(exact) <= _LONGEST_PLACE and " more" not in exact
        return exact if short else self._loosely(chosen)

    def where_among(self, rows: pd.DataFrame, among: pd.DataFrame) -> str:
        """As `where`, and at which budgets, if `rows` are not all of `among` on those problems."""
        place = self.where(rows)
        there = among.merge(rows[PROBLEM].drop_duplicates())
        if len(there) == len(rows):
            return place
        budgets = sorted(set(rows.budget))
        if there.budget.isin(budgets).sum() == len(rows):
            part = f"at budget {listing(map(budget, budgets))}"
        else:
            part = f"{len(rows):,} times in {len(there):,}"
        return (
            part if len(self) == 1 else f"{place.replace('everywhere', 'every problem')} ({part})"
        )

    def _loosely(self, chosen: pd.DataFrame) -> str:
        """How many problems, and the range of the field that narrows them down most."""
        text = count(len(chosen), "problem")
        shares = {
            field: self.table[field].between(chosen[field].min(), chosen[field].max()).mean()
            for field in self.varying
            if field in SYMBOLS and chosen[field].notna().all()
        }
        field = min(shares, key=shares.__getitem__, default=None)
        if field is None or shares[field] > 0.9:
            return f"{text}, scattered"
        return f"{text}, all at {_span(field, chosen[field])}"

    def _cases(self, numbers: list[int]) -> str:
        fields = [field for field in self.varying if field not in PROBLEM]
        if len(fields) == 1 and fields[0] in SYMBOLS:
            values = self._by_case[fields[0]][numbers]
            return f"{SYMBOLS[fields[0]]} = {listing(map(number, values), 24)}"
        if fields and len(numbers) <= 2:
            spelled = " or ".join(settings(self._by_case.loc[n, fields].to_dict()) for n in numbers)
            if len(spelled) <= _LONGEST_PLACE // 2:
                return spelled
        return f"case{'s' * (len(numbers) > 1)} {listing(numbers, 24)}"
