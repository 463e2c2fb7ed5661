"""The literature's two baselines, L1 and Alikhanov's L2-1σ, on a graded mesh in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricers.core.contracts import Model, Option, settle
from pricers.core.curve import Curve
from pricers.core.grid_pricer import GridPricer
from pricers.grids.equation import Equation, prices_on
from pricers.grids.kernel import step_integrals
from pricers.grids.limits import scaled_steps
from pricers.grids.mesh import SpaceMesh, graded_times
from pricers.grids.tridiagonal import factor
from simulation.batches import Floats
from simulation.checks import choice, flag, real, whole

Rule = Callable[[Model, Floats], tuple[float, Floats]]


@dataclass(frozen=True)
class GradedScheme(GridPricer):
    """L1 (order 2 − α in time) or Alikhanov's L2-1σ (order 2) on the mesh t_n = T·(n/N)^γ."""

    covers = ("double-barrier",)

    scheme: str = "alikhanov"
    grading: float | None = None
    space_steps: int = 800
    time_steps: int = 100
    estimate_error: bool = True

    def __post_init__(self) -> None:
        settle(
            self,
            scheme=choice("scheme", self.scheme, ("l1", "alikhanov")),
            grading=None if self.grading is None else real("grading", self.grading, 1, 20),
            space_steps=whole("space_steps", self.space_steps, 4),
            time_steps=whole("time_steps", self.time_steps, 1),
            estimate_error=flag("estimate_error", self.estimate_error),
        )

    def at_budget(self, budget: float) -> Self:
        return replace(
            self,
            space_steps=scaled_steps(self.space_steps, budget, 4),
            time_steps=scaled_steps(self.time_steps, budget, 1),
        )

    def solve(self, model: Model, option: Option) -> Curve:
        x = SpaceMesh.around(model, option, (-1, 1)).nodes(self.space_steps)
        times = graded_times(option.maturity, self.time_steps, self.grading or 2)
        rule = l1 if self.scheme == "l1" else alikhanov
        prices = prices_on(x, model, option, lambda equation: march(equation, model, times, rule))
        return Curve(model.spot * np.exp(x), prices)


def l1(model: Model, times: Floats) -> tuple[float, Floats]:
    steps = times[1:] - times[:-1]
    mass, _ = step_integrals(model.alpha, model.lam, times[-1] - times[:-1], steps)
    return 1.0, mass / steps


def alikhanov(model: Model, times: Floats) -> tuple[float, Floats]:
    sigma = 1 - model.alpha / 2
    steps = times[1:] - times[:-1]
    covered = np.append(steps[:-1], sigma * steps[-1])
    lags = times[-2] - times[:-1] + covered[-1]
    mass, moment = step_integrals(model.alpha, model.lam, lags, covered)
    bend = 2 * moment[:-1] / (steps[:-1] + steps[1:])
    mass[:-1] -= bend
    mass[1:] += bend
    return sigma, mass / steps


def march(equation: Equation, model: Model, times: Floats, rule: Rule) -> Floats:
    v = np.zeros(equation.source.size)
    changes = np.empty((times.size - 1, v.size))
    for n in range(1, times.size):
        sigma, weights = rule(model, times[: n + 1])
        rhs = equation.source + equation.operator(v) - weights[:-1] @ changes[: n - 1]
        factor(-sigma * equation.down, weights[-1] - sigma * equation.centre, -sigma * equation.up)(
            rhs
        )
        changes[n - 1] = rhs
        v += rhs
    return v
