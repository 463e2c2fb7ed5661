"""One time step of an American option: the v with min(Av − b, v) = 0, where v = price − payoff."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgtsv

from pricers.grids.tridiagonal import Solver, Tridiagonal, eliminator
from simulation.batches import Floats

_ROUNDING = 1e-13


def obstacle_solver(matrix: Tridiagonal) -> Solver:
    """Policy iteration, which ends only when both conditions hold at every node, to rounding.

    It would move the exercise boundary by one node a round, so it starts from Brennan and
    Schwartz's sweep, made from each end at which the option is held. That is already exact when A
    is an M-matrix and the nodes of exercise form one interval, with one boundary or with two.
    """
    from_below, from_above = eliminator(matrix), eliminator(matrix.flipped())

    def first_policy(rhs: Floats) -> NDArray[np.bool_]:
        if rhs[0] < min(rhs[-1], 0):
            return from_above(rhs[::-1])[::-1] >= 0
        if rhs[-1] < 0:
            return from_below(rhs) >= 0
        return np.maximum(from_below(rhs), from_above(rhs[::-1])[::-1]) >= 0

    def solve(rhs: Floats) -> None:
        held = first_policy(rhs)
        for _ in range(rhs.size):
            v = _given_policy(matrix, rhs, held)
            # At each node the policy makes one of the two terms 0, so only the other can be wrong.
            other = np.where(held, v, (matrix.times(v) - rhs) / matrix.diagonal)
            wrong = other < -_ROUNDING * v.max()
            if not wrong.any():
                np.maximum(v, 0, out=rhs)
                return
            held ^= wrong
        raise ValueError(
            "the exercise problem has no stable solution on this grid; take more space_steps "
            "and time_steps, or use laplace"
        )

    return solve


def _given_policy(matrix: Tridiagonal, rhs: Floats, held: NDArray[np.bool_]) -> Floats:
    """The v that solves the equation where the option is held, and is 0 elsewhere."""
    coupled = held[1:] & held[:-1]
    lower, upper = matrix.lower[1:] * coupled, matrix.upper[:-1] * coupled
    v: Floats = dgtsv(lower, matrix.diagonal, upper, rhs * held)[3]
    return v
