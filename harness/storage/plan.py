"""A study as plain data: what the store keeps, so that results can be read without its code."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Contender:
    key: str  # a hash of its code, its options and the study's seed
    label: str
    use: str
    options: dict[str, Any]
    stochastic: bool


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    repeats: int
    timeout: float
    betas: list[float]
    budgets: list[float]
    time_budgets: list[float]
    tolerances: list[float]
    pricers: list[Contender]
    reference: Contender
    cases: dict[str, list[Any]]  # key -> the fields of Model, then of Option

    def repeats_of(self, pricer: Contender) -> int:
        return self.repeats if pricer.stochastic else 1

    def size(self) -> int:
        """The number of cells; where budgets are searched for, of those that start the search."""
        per_point = sum(map(self.repeats_of, self.pricers))
        return len(self.cases) * len(self.betas) * (len(self.budgets) or 1) * per_point

    def to_json(self) -> str:
        return json.dumps(self, default=vars)

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        fields = json.loads(text)
        fields["pricers"] = [Contender(**pricer) for pricer in fields["pricers"]]
        fields["reference"] = Contender(**fields["reference"])
        return cls(**fields)
