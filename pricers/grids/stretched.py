"""What the two schemes on a stretched mesh share: that mesh, and its doubts."""

import math

from pricers.core.contracts import Model, Option
from pricers.core.identities import expected_discount
from pricers.core.payoff import Interval, Payoff
from pricers.grids.limits import MAX_DIRECT_STEPS, Doubts, check_grid, drift_warnings
from pricers.grids.mesh import LOG_ODDS, SpaceMesh, received_leg
from pricers.grids.scheme import Scheme, Shape
from simulation.transform import psi_inverse


class StretchedScheme(Scheme[SpaceMesh]):
    """A scheme on a `SpaceMesh`, which sums its history directly. Write only `solve_on`."""

    def check_limits(self) -> None:
        check_grid(self.space_steps, self.time_steps, 3e7, "laplace", MAX_DIRECT_STEPS)

    def mesh(self, model: Model, option: Option, span: Interval | None) -> SpaceMesh:
        return SpaceMesh.around(model, option, span)

    def shapes(self) -> list[Shape]:
        """The coarser grids are nested, or a short piece of the mesh might be one cell in all."""
        own, *coarser = super().shapes()
        quarter = max(4, own.cells // 4)
        return [own] + [Shape(quarter, s.steps, s.cells // quarter) for s in coarser]

    def doubts(self, mesh: SpaceMesh, model: Model, option: Option) -> Doubts:
        leg = received_leg(Payoff.of(model, option))
        shapes = self.shapes()
        finest = max(shapes, key=lambda shape: shape.cells * shape.splits)
        x = mesh.nodes(finest.cells, finest.splits)
        cell = mesh.busy_cell(x)

        # A negative rate makes the price grow like e^growth, which every grid must follow.
        growth = psi_inverse(model.alpha, model.lam, -leg.rate) * option.maturity
        fewest_steps = min(shape.steps for shape in shapes)
        too_coarse = fewest_steps < growth
        if self.estimate_error:
            too_coarse |= self.space_steps < 64 or fewest_steps < 2 or cell > mesh.width

        rounding = 1e-16 * mesh.width / (x[1:] - x[:-1]).min()
        compounding = expected_discount(model, option.maturity, min(leg.rate, 0))
        noise = (math.exp(-LOG_ODDS) + rounding) * compounding
        return Doubts(drift_warnings(model, leg.drift, 2 * cell), too_coarse, noise)
