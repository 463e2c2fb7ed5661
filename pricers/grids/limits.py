"""What the two grid methods share: their size limit, their budgets and their warnings."""

import math

from pricers.core.contracts import Model, Option
from pricers.core.edges import scale_of

MAX_STEPS = 1_000_000  # in either direction


def check_grid(space_steps: int, time_steps: int, limit: float, others: str) -> None:
    if space_steps * time_steps > limit or max(space_steps, time_steps) > MAX_STEPS:
        raise ValueError(
            f"a grid of space_steps={space_steps} by time_steps={time_steps} is over the limit of "
            f"{limit:.0e} points and {MAX_STEPS:.0e} steps each way; use {others}"
        )


def scaled_steps(steps: int, budget: float, least: int) -> int:
    """Work grows with space steps × time steps, so each takes the square root of a budget."""
    return max(least, round(steps * math.sqrt(budget)))


def resolution_warnings(
    model: Model,
    option: Option,
    value: float,
    error: float | None,
    drift: float,
    dx: float,
    too_few_steps: bool,
) -> list[str]:
    """Signs that a grid of spacing `dx` is too coarse for its own error estimate to hold."""
    notes = []
    if abs(drift) * dx > model.sigma**2 or model.sigma == 0:
        notes.append("drift outweighs diffusion on this grid (its cell Péclet number is over 1)")
    if too_few_steps or (error or 0) > 0.05 * scale_of(value, model, option):
        notes.append("the grid is too coarse for this case, so the error estimate is rough")
    return notes
