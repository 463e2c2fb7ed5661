"""A tridiagonal matrix factored once, for the grid methods."""

from collections.abc import Callable

from scipy.linalg.lapack import dgttrf, dgttrs

from simulation.batches import Floats


def factor(lower: Floats, diagonal: Floats, upper: Floats) -> Callable[[Floats], object]:
    """A function that overwrites a contiguous right-hand side with the solution.

    The three arrays have one entry per row, so `lower[0]` and `upper[-1]` are not used.
    """
    *factors, _ = dgttrf(lower[1:], diagonal, upper[:-1])
    dl, d, du, du2, pivots = factors
    return lambda rhs: dgttrs(dl, d, du, du2, pivots, rhs, "N", True)
