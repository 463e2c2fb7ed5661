"""The literature's two baselines, L1 and Alikhanov's L2-1σ, on a graded mesh in time.

Both replace u by an interpolant and integrate the kernel k of Dψ against it exactly. With steps
τ_j = t_j − t_(j−1) and changes Δu_j = u_j − u_(j−1), step n of either reads

    Σ_(j ≤ n) w_j·Δu_j = L(σ·u_n + (1−σ)·u_(n−1)).

To try a scheme of your own, copy this file, which works as a plug-in, and write another rule for σ
and the weights w. `solve_on` is the whole method on one grid. The base class is a `GridPricer` that
calls it for `solve`, for prices, curves and Greeks, and on coarser grids for their errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricers.core.contracts import Model, Option, settle
from pricers.grids.equation import Equation, solve_equation
from pricers.grids.kernel import step_integrals
from pricers.grids.limits import scaled_steps
from pricers.grids.mesh import SpaceMesh, graded_times
from pricers.grids.scheme import Shape
from pricers.grids.solution import Solution
from pricers.grids.stretched import StretchedScheme
from simulation.batches import Floats
from simulation.checks import choice, flag, real, whole

Rule = Callable[[Model, Floats], tuple[float, Floats]]
"""σ and w_1 to w_n, given the times t_0 to t_n."""


@dataclass(frozen=True)
class GradedScheme(StretchedScheme):
    """Order 2 in space. In time, order 2 − α with `l1` and order 2 with `alikhanov`, at any λ.

    The mesh is t_n = T·(n/N)^γ, and γ is `grading`. A price starts like t^α, so the order at
    maturity is at most γ: 1 on an even mesh, and each scheme's own from γ = 2. The error estimate
    takes three coarser solves, which `estimate_error=False` saves.
    """

    scheme: str = "alikhanov"
    grading: float = 2.0
    space_steps: int = 800
    time_steps: int = 100
    estimate_error: bool = True

    def __post_init__(self) -> None:
        settle(
            self,
            scheme=choice("scheme", self.scheme, RULES),
            grading=real("grading", self.grading, 1, 20),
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

    def solve_on(self, mesh: SpaceMesh, shape: Shape, model: Model, option: Option) -> Solution:
        x = mesh.nodes(shape.cells, shape.splits)
        times = graded_times(option.maturity, shape.steps, self.grading)
        rule = RULES[self.scheme]
        return solve_equation(x, model, option, lambda eq: march(eq, model, times, rule))


def l1(model: Model, times: Floats) -> tuple[float, Floats]:
    """u is linear on each step, and the equation holds at t_n: w_j = ∫ k(t_n − s) ds/τ_j."""
    steps = times[1:] - times[:-1]
    mass, _ = step_integrals(model.alpha, model.lam, times[-1] - times[:-1], steps)
    return 1.0, mass / steps


def alikhanov(model: Model, times: Floats) -> tuple[float, Floats]:
    """The equation holds at t_(n−1) + σ·τ_n, with σ = 1 − α/2. At α = 1 it is Crank-Nicolson.

    u is linear on the last step. On an earlier one it is the parabola through t_(j+1) too:

        u′(s) = Δu_j/τ_j + (2s − t_(j−1) − t_j)·(Δu_(j+1)/τ_(j+1) − Δu_j/τ_j)/(τ_j + τ_(j+1)).

    A step shrinks the roughest mode only by α/(2 − α), so a payoff's corner or jump would ring on
    and hide the order. The first 4α steps, rounded, are L1's, as in Rannacher's start.
    """
    steps = times[1:] - times[:-1]
    if steps.size <= round(4 * model.alpha):
        return l1(model, times)
    sigma = 1 - model.alpha / 2
    covered = steps.copy()
    covered[-1] *= sigma
    lags = times[-2] - times[:-1] + covered[-1]
    mass, moment = step_integrals(model.alpha, model.lam, lags, covered)
    bend = 2 * moment[:-1] / (steps[:-1] + steps[1:])
    mass[:-1] -= bend
    mass[1:] += bend
    return sigma, mass / steps


RULES: dict[str, Rule] = {"l1": l1, "alikhanov": alikhanov}


def march(equation: Equation, model: Model, times: Floats, rule: Rule) -> Floats:
    """v = u − u⁰ at the last time. Each step solves for v_n in

    w_n·v_n − σ·Lv_n = w_n·v_(n−1) + (1−σ)·Lv_(n−1) + Lu⁰ − Σ_(j < n) w_j·Δv_j.
    """
    v = np.zeros(equation.source.size)
    changes = np.empty((times.size - 1, v.size))
    for n in range(1, times.size):
        sigma, weights = rule(model, times[: n + 1])
        memory = weights[:-1] @ changes[: n - 1] if model.alpha < 1 else 0
        row = weights[-1] * v + (1 - sigma) * equation.operator.times(v) + equation.source - memory
        equation.implicit_step(weights[-1], sigma)(row)
        changes[n - 1], v = row - v, row
    return v
