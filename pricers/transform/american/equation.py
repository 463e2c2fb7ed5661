"""Solving for the boundary: smooth pasting at Chebyshev points, by Newton's method.

With g the Green's function and S the shares' mass below, the put's delta is −1 at x = b(τ) when

    1 + Δ_European(x, τ) − ∫₀^τ [(r·e^(−x) − δ·e^z)·g(z, τ − t) + δ·S(z, τ − t)] dt = 0,

where z = b(t) − x. Were the boundary flat, z would be 0 and the whole left side one transform.
Quadrature adds only the difference from that, which has no singularity at t = τ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricers.core.unit_put import UnitPut
from pricers.transform.american.boundary import (
    FLAT,
    Boundary,
    age,
    chebyshev,
    interpolation,
    log_time,
    tanh_sinh,
)
from pricers.transform.american.kernels import Kernel, Resolvent, classical_kernel
from simulation.batches import Floats
from simulation.transform import talbot

_FLAT_CONTOUR = talbot(28)
_MOST_ITERATIONS = 20


class Resolution(NamedTuple):
    points: int  # on the boundary
    step: float  # of the tanh-sinh rule
    contour: int  # Talbot nodes
    tolerance: float  # of Newton's last step, against the boundary's depth


LADDER = (
    Resolution(6, 0.35, 14, 3e-3),
    Resolution(12, 0.2, 18, 1e-5),
    Resolution(17, 0.15, 20, 1e-6),
    Resolution(24, 0.11, 22, 1e-6),
    Resolution(34, 0.08, 24, 1e-6),
    Resolution(48, 0.055, 26, 1e-6),
    Resolution(68, 0.04, 24, 1e-6),
)


def boundaries(put: UnitPut) -> Iterator[Boundary | None]:
    """The boundary at each resolution of the ladder, or None where it does not converge."""
    guess = None
    for resolution in LADDER:
        found = _solve(put, resolution, guess)
        guess = found or guess
        yield found


def _solve(put: UnitPut, resolution: Resolution, guess: Boundary | None) -> Boundary | None:
    top = put.expiring_region[1]
    deepest = top - put.perpetual_region[1] if put.perpetual_region else np.inf
    if deepest <= FLAT:
        return Boundary(put, np.array([deepest]))
    ages = chebyshev(resolution.points)[0][1:]
    equation = _Equation(put, log_time(put, ages), resolution)
    depths = equation.first_guess(deepest)
    if guess:
        depths = _from_coarser(guess, ages, depths)
    for _ in range(_MOST_ITERATIONS):
        residual, jacobian = equation.linearised(depths)
        try:
            step = np.linalg.solve(jacobian, -residual)
        except np.linalg.LinAlgError:
            return None
        depths = np.clip(depths + step, depths / 2, np.minimum(2 * depths, 1.5 * deepest))
        if np.abs(step).max() <= resolution.tolerance * depths[-1] + 1e-13:
            return Boundary(put, depths)
    return None


def _from_coarser(guess: Boundary, ages: Floats, rough: Floats) -> Floats:
    """Before its second point a polynomial is no guide, so there it only rescales `rough`."""
    known = chebyshev(guess.depths.size)[0][1:]
    factors = guess.depths * np.interp(known, ages, ages**2 / rough) / known**2
    trusted = guess.put.expiring_region[1] - guess.at_age(ages)
    rescaled = rough * np.interp(ages, known, factors)
    return np.where(ages > known[1], np.maximum(trusted, rescaled / 2), rescaled)


class _Equation:
    """The equation at some maturities τ, with all that does not depend on the boundary."""

    def __init__(self, put: UnitPut, log_times: Floats, resolution: Resolution) -> None:
        self.put, self.log_times = put, log_times
        nodes, weights = _FLAT_CONTOUR
        flat = Resolvent(put, log_times, nodes)
        weights = weights / (nodes * flat.q)
        self.decay = flat.u - 1
        self.call_gamma = weights * flat.p
        self.call_delta = self.call_gamma / self.decay
        self.flat_density = weights.imag.sum(axis=-1)
        self.flat_shares = (weights / self.decay).imag.sum(axis=-1)

        log_share, log_rest, self.weights = tanh_sinh(resolution.step)
        ages = age(put, log_times[:, None] + log_share)
        self.interpolate = interpolation(log_times.size, ages)
        self.kernel = _kernel(put, log_times[:, None] + log_rest, resolution.contour)
        at_zero = self.kernel(np.zeros((log_times.size, log_rest.size)))
        self.flat_density -= at_zero.density @ self.weights
        self.flat_shares += at_zero.shares @ self.weights

    def first_guess(self, deepest: float) -> Floats:
        """A depth that grows like the spread of the log price, towards the perpetual one."""
        put = self.put
        spread = put.sigma * np.sqrt(put.clock(self.log_times))
        if put.dividend > put.rate:
            free = 0.7 * spread
        else:
            earned = (put.rate - min(put.dividend, 0)) * (spread / put.sigma) ** 2
            free = spread * np.sqrt(np.log1p(spread / earned))
        depths: Floats = 1 / np.hypot(1 / free, 1 / deepest)
        return depths

    def linearised(self, depths: Floats) -> tuple[Floats, Floats]:
        """The residuals, and their derivatives by the depths."""
        put, x = self.put, self.put.expiring_region[1] - depths
        earlier = np.sqrt(np.maximum(self.interpolate @ depths**2, 1e-300))
        z = np.maximum(depths[:, None] - earlier, 0)
        green, growth = self.kernel(z), np.exp(z)
        interest = put.rate * np.exp(-x)
        earnings = interest[:, None] - put.dividend * growth
        call = np.exp(self.decay * x[:, None])
        residual = (
            (self.call_delta * call).imag.sum(axis=-1)
            + put.dividend * self.flat_shares
            - (interest - put.dividend) * self.flat_density
            - (earnings * green.density + put.dividend * green.shares) @ self.weights
        )
        # The residual fades to 0 far below the boundary, and grows exponentially above it.
        # ln(1 + residual/scale) does neither, with the part that interest earns as the scale.
        density = self.flat_density + green.density @ self.weights
        scale = (interest - min(put.dividend, 0)) * density
        ratio = residual / scale
        shrunk = np.maximum(ratio, -0.9)
        target = scale * (ratio - shrunk + (1 + shrunk) * np.log1p(shrunk))

        by_x = (self.call_gamma * call).imag.sum(axis=-1) + (1 + ratio) * interest * density
        by_z = (earnings + (residual / density)[:, None]) * green.slope * self.weights * (z > 0)
        through = np.where(earlier > 1e-100, by_z / earlier, 0)[:, None, :] @ self.interpolate
        return target, through[:, 0] * depths - np.diag(by_z.sum(axis=-1) + by_x)


def _kernel(put: UnitPut, log_lags: Floats, count: int) -> Kernel:
    """Talbot's rule is safe here: over the boundary's whole fall, diffusion outweighs drift."""
    if put.alpha == 1:
        return classical_kernel(put, log_lags)
    nodes, weights = talbot(count)
    return Resolvent(put, log_lags, nodes).kernel(weights, True)
