"""The `fd` pricer: options, the choice of domain, the error estimate and the warnings."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.edges import finite, guarded
from pricers.core.interface import Pricer
from pricers.core.payoff import Payoff
from pricers.fd.conditions import convergence_condition, optimal_theta, stability_condition
from pricers.fd.grid import Domain, needed_domain, solve
from pricers.grids.limits import check_grid, resolution_warnings, scaled_steps
from simulation.checks import choice, flag, real, whole

_AMPLE_LOG_ODDS, _LEAST_LOG_ODDS = 14.0, 6.0


@dataclass(frozen=True)
class WeightedScheme(Pricer):
    """The paper's weighted finite differences; order 2 in space and about 1 in time.

    θ = 0 is implicit and θ = 1 explicit. The order in time is 2−α only for smooth solutions. The
    scheme diverges at large λT, and says so. `x_min` and `x_max` are log prices, chosen from the
    model if absent. The error estimate takes three coarser solves, which `estimate_error=False`
    saves.
    """

    theta: float = 0.0
    space_steps: int = 400
    time_steps: int = 800
    x_min: float | None = None
    x_max: float | None = None
    smoothing: bool = False
    interpolation: str = "cubic"
    estimate_error: bool = True

    def __post_init__(self) -> None:
        x_min = None if self.x_min is None else real("x_min", self.x_min, -700, 700)
        lowest = -700 if x_min is None else x_min
        settle(
            self,
            theta=real("theta", self.theta, 0, 1),
            space_steps=whole("space_steps", self.space_steps, 4),
            time_steps=whole("time_steps", self.time_steps, 1),
            x_min=x_min,
            x_max=None
            if self.x_max is None
            else real("x_max", self.x_max, lowest, 700, above=True),
            smoothing=flag("smoothing", self.smoothing),
            interpolation=choice("interpolation", self.interpolation, ("cubic", "linear")),
            estimate_error=flag("estimate_error", self.estimate_error),
        )

    def at_budget(self, budget: float) -> Self:
        return replace(
            self,
            space_steps=scaled_steps(self.space_steps, budget, 4),
            time_steps=scaled_steps(self.time_steps, budget, 1),
        )

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        check_grid(self.space_steps, self.time_steps, 1e9, "fd-cq or laplace")
        x = math.log(model.spot)
        low = -math.inf if self.x_min is None else self.x_min
        high = math.inf if self.x_max is None else self.x_max
        if not low <= x <= high:
            raise ValueError(
                f"spot {model.spot:g} has log price {x:.4g}, outside [x_min, x_max] = "
                f"[{low:g}, {high:g}]"
            )
        return guarded(self._price, model, option)

    def _price(self, model: Model, option: Option) -> Quote:
        payoff = Payoff.of(model, option)
        plain, knocked_out, notes = self._domains(model, option, payoff)
        signed = [(1, plain), (-1, knocked_out)] if payoff.knock_in else [(1, knocked_out)]

        def run(space: int, time: int) -> tuple[float, list[str]]:
            shape = max(4, self.space_steps // space), max(1, self.time_steps // time)
            value, troubles = 0.0, []
            for sign, domain in signed:
                solution = solve(
                    model, option.maturity, payoff, domain, shape, self.theta, self.smoothing
                )
                value += sign * solution.at_spot(self.interpolation)
                troubles += [solution.trouble] if solution.trouble else []
            return value, troubles[:1]

        value, troubles = run(1, 1)
        finite(value)
        dx = min(domain.high - domain.low for _, domain in signed) / self.space_steps
        notes = troubles + self._unproven(model, option, dx) + notes
        error = None
        if self.estimate_error:
            # Errors in space and time can cancel in any one difference, but hardly in all three.
            half, slower, quarter = run(2, 2)[0], run(2, 4)[0], run(4, 4)[0]
            error = max(abs(value - half), abs(half - slower) / 2, abs(slower - quarter) / 8)
            error += math.exp(-_AMPLE_LOG_ODDS) * max(leg.amount for leg in payoff.legs)
            finite(error)
        dx = max(domain.high - domain.low for _, domain in signed) / self.space_steps
        low, high = payoff.split()[0]
        coarse = self.estimate_error and min(self.space_steps // 4, self.time_steps) < 4
        coarse = coarse or 0 < high - low < 8 * dx  # few nodes between strike and barrier
        notes += resolution_warnings(model, option, value, error, payoff.legs[0].drift, dx, coarse)
        return Quote(value, error, tuple(notes))

    def _domains(
        self, model: Model, option: Option, payoff: Payoff
    ) -> tuple[Domain, Domain, list[str]]:
        """The plain option's domain, the knock-out's, and a warning if they are too narrow."""
        x = math.log(model.spot)
        auto = needed_domain(model, option.maturity, payoff, _AMPLE_LOG_ODDS)
        low = auto.low if self.x_min is None else self.x_min - x
        high = auto.high if self.x_max is None else self.x_max - x
        automatic = self.x_min is None and self.x_max is None
        plain = cut = Domain(low, high, movable=automatic)
        barrier = payoff.barrier
        if barrier is not None and min(low, auto.low) <= barrier <= max(high, auto.high):
            cut = (
                replace(plain, high=barrier, high_absorbs=True)
                if barrier > 0
                else replace(plain, low=barrier, low_absorbs=True)
            )
        if automatic:
            return plain, cut, []
        least = needed_domain(model, option.maturity, payoff, _LEAST_LOG_ODDS)
        used = plain if payoff.knock_in else cut
        if (used.low_absorbs or low <= least.low) and (used.high_absorbs or high >= least.high):
            return plain, cut, []
        note = (
            "the domain is narrow enough for its boundary values to affect the price; "
            f"[x_min, x_max] should hold [{least.low + x:.3g}, {least.high + x:.3g}]"
        )
        return plain, cut, [note]

    def _unproven(self, model: Model, option: Option, dx: float) -> list[str]:
        untempered = model.lam == 0 or model.alpha == 1
        if untempered and model.rate >= 0 and self.theta <= optimal_theta(model.alpha):
            return []
        failed = []
        if self.theta > 0 and not stability_condition(
            model, option, self.time_steps, dx, self.theta
        ):
            failed.append("stability")
        # Stability alone is no cover: at large λ a stable run can be wrong by a third.
        if not convergence_condition(model, option, self.time_steps):
            failed.append("convergence")
        return [
            f"the scheme's {name} condition fails, so no proof covers this run" for name in failed
        ]
