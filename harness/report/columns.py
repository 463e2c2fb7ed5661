"""Columns that several tables share."""

from collections.abc import Callable
from typing import Any

from harness.analysis import words
from harness.report.document import Column
from harness.storage.plan import Plan

PRICER = Column("pricer", "Pricer")
WHOLE = "{:,.0f}".format


def interval(low: str, high: str, show: Callable[[Any], str] | None) -> list[Column]:
    """The ends of the 95% interval of the column before them."""
    return [Column(low, "from", show, "95%"), Column(high, "to", show, "95%")]


def problem_columns(plan: Plan) -> list[Column]:
    """The case, β and the quantity. Readers see the last two only where they vary."""
    return [
        Column("case", "Case", str),
        Column("beta", "β", words.number, hidden=len(plan.betas) == 1),
        Column("quantity", "Quantity", hidden=len(plan.quantities) == 1),
    ]
