"""Contract symbols, which spell out an expiry, a kind and a strike."""

import re

from harness.study.sheets.sheet import Column, Number

_OCC = re.compile(r"(?:O:)?[A-Z][\w.]{0,6} *(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.IGNORECASE)
_DERIBIT = re.compile(r"\w+-(\d{1,2}[A-Z]{3}\d\d)-(\d+(?:d\d+)?)-([CP])", re.IGNORECASE)
FIELDS = ("kind", "maturity", "strike")


def parts(symbol: str) -> dict[str, str]:
    """The cells that `XYZ270402C00095000` or `BTC-2APR27-95000-C` stands for."""
    if found := _OCC.fullmatch(symbol.strip()):
        year, month, day, kind, strike = found.groups()
        expiry, strike = f"20{year}-{month}-{day}", str(int(strike) / 1000)
    elif found := _DERIBIT.fullmatch(symbol.strip()):
        expiry, strike, kind = found[1], found[2].lower().replace("d", "."), found[3]
    else:
        return {}
    return {"kind": "call" if kind in "Cc" else "put", "maturity": expiry, "strike": Number(strike)}


def holds_symbols(column: Column) -> bool:
    return 2 * sum(bool(parts(cell)) for cell in column.sample[:20]) > len(column.sample[:20])


def cells_for(role: str, column: Column) -> list[str]:
    """A column's cells, or their parts for this role if they are symbols."""
    if role not in FIELDS or not holds_symbols(column):
        return column.cells
    return [parts(cell).get(role, cell) for cell in column.cells]
