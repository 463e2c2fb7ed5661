"""The prices that one solve leaves at its nodes, and how to read them at any spot."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricers.core.nodes import interpolate, within
from simulation.batches import Floats


@dataclass(frozen=True)
class Solution:
    """`prices` at the log returns `x` from `spot`. A knock-in is these `less` the knock-out's.

    `exercise_edges` index the nodes where an American option is exercised, and held at the next.
    """

    spot: float
    strike: float
    x: Floats
    prices: Floats
    exercise_edges: tuple[int, ...] = ()
    less: "Solution | None" = None
    trouble: str | None = None

    @cached_property
    def nodes(self) -> Floats:
        return self.spot * np.exp(self.x)

    def read(self, spots: Floats, derivative: int) -> Floats:
        """The price or its first or second derivative, at spots within the grid."""
        values = self.between_nodes(spots, derivative)
        if self.less is not None:
            alive = within(spots, self.less.nodes[0], self.less.nodes[-1])
            if alive.any():
                values[alive] -= self.less.between_nodes(spots[alive], derivative)
        return values

    def between_nodes(self, spots: Floats, derivative: int) -> Floats:
        """`prices` interpolated, but never across the strike or an exercise boundary."""
        if derivative == 0 and spots.size == 1 and spots[0] == self.spot:
            return np.array([self.at_spot()])
        breaks = [self.strike, *self.nodes[list(self.exercise_edges)]]
        held = within(self.nodes, 1e-300, 1e300)
        return interpolate(self.nodes[held], self.prices[held], spots, derivative, breaks)

    def at_spot(self) -> float:
        """The price at `spot`, where the mesh for a single price has a node."""
        return float(np.interp(0.0, self.x, self.prices))

    def slope_to(self, other: "Solution", width: float) -> "Solution":
        """(`other` − this)/`width` at each node, for another solution on the same mesh."""
        return replace(
            self,
            prices=(other.prices - self.prices) / width,
            less=self.less and other.less and self.less.slope_to(other.less, width),
            trouble=self.trouble or other.trouble,
        )

    def boundary_error(self, spots: Floats, derivative: int) -> Floats:
        """What it can cost, beside an exercise boundary, to know it only to within a cell.

        Gamma jumps there. Several grids can agree on exercise at a spot and all be wrong.
        """
        errors = np.zeros(spots.size)
        for edge in self.exercise_edges:
            around = slice(max(edge - 2, 0), edge + 3)
            cells = np.diff(self.nodes[around])
            jump = np.abs(np.diff(np.diff(self.prices[around]) / cells) / cells[1:]).max()
            near = np.abs(spots - self.nodes[edge]) < 2 * cells.max()
            errors[near] += jump * (cells.max() / 2) ** (2 - derivative)
        return errors


def exercise_edges(premium: Floats, payoff: Floats) -> tuple[int, ...]:
    """The edges of the nodes of exercise, given each node's price less its payoff."""
    exercised = ((premium <= 0) & (payoff > 0))[1:-1]
    changes = np.flatnonzero(exercised[1:] != exercised[:-1])
    return tuple((1 + changes + exercised[changes + 1]).tolist())
