"""A pricer that leaves the fractional time stepping to pycaputo, by the method of lines."""

from dataclasses import dataclass

import numpy as np
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pricers import Curve, GridPricer


class LinearL1(caputo.L1):
    """pycaputo's L1 method, with one sparse solve in place of its root finder."""

    def solve(self, t, y0, c, r):
        operator = self.source_jac(t, y0)
        return spsolve(sparse.identity(r.size, format="csc") - c[0] * operator, r)


@dataclass(frozen=True)
class PycaputoL1(GridPricer):
    """L1 on the mesh t_n = T (n/N)^grading, for plain calls and puts in the untempered model."""

    space_steps: int = 400
    time_steps: int = 50
    grading: float = 2.0

    def supports(self, model, option):
        plain = option.barrier is None and option.kind in ("call", "put")
        return plain and model.lam == 0 and model.alpha < 1 and model.sigma > 0

    def solve(self, model, option):
        clock = option.maturity**model.alpha  # a typical S(T)
        drift = model.rate - model.dividend - model.sigma**2 / 2
        reach = 10 * model.sigma * np.sqrt(clock) + 6 * abs(drift) * clock
        half = self.space_steps // 2
        h = (abs(np.log(model.spot / option.strike)) + reach) / half
        spots = option.strike * np.exp(h * np.arange(-half, half + 1))
        payoff = np.maximum((spots - option.strike) * (1 if option.kind == "call" else -1), 0)

        second, first = model.sigma**2 / 2 / h**2, drift / (2 * h)
        stencil = [second - first, -2 * second - model.rate, second + first]
        inner = sparse.diags(np.r_[0.0, np.ones(spots.size - 2), 0.0])  # the ends keep their payoff
        operator = (inner @ sparse.diags(stencil, [-1, 0, 1], (spots.size,) * 2)).tocsc()

        mesh = make_graded_controller(0, option.maturity, self.time_steps, r=self.grading)
        method = LinearL1(
            ds=(CaputoDerivative(model.alpha),) * spots.size,
            control=mesh,
            source=lambda t, u: operator @ u,
            source_jac=lambda t, u: operator,
            y0=(payoff,),
        )
        *_, last_step = evolve(method, dtinit=mesh.dtinit)
        return Curve(spots=spots, values=last_step.y)
