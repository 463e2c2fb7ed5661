"""Keeping prices and each Greek apart, since a method can be good at one and poor at another."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from harness.storage.plan import Plan


class Part(NamedTuple):
    """The rows of one quantity."""

    quantity: str
    rows: pd.DataFrame
    named: bool  # a study of prices alone need not say so

    def name(self, stem: str) -> str:
        """For a file. That of the price is the same in every study."""
        return stem + f"-{self.quantity}" * (self.quantity != "price")

    def title(self, text: str) -> str:
        return f"{text}: {self.quantity}" if self.named else text


def apart(rows: pd.DataFrame, plan: Plan) -> Iterator[Part]:
    """Each quantity that has rows, in the study's order."""
    for quantity in plan.quantities:
        if len(own := rows[rows.quantity == quantity]):
            yield Part(quantity, own, plan.quantities != ["price"])


def summed_up(
    rows: pd.DataFrame, plan: Plan, summary: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Each quantity's summary, one below another. There must be rows."""
    return pd.concat(
        summary(part.rows).assign(quantity=part.quantity) for part in apart(rows, plan)
    )
