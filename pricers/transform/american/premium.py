"""The early-exercise premium and its derivatives by the spot, given the boundary.

The premium at x is ∫₀¹ [r·C(z, 1 − t) − δ·e^x·S(z, 1 − t)] dt, where z = b(t) − x, and C and S are
the masses of cash and shares below z. As in the boundary's equation, a flat boundary at b(1) takes
one inversion, and quadrature adds the difference. So a spot next to the boundary needs no care.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pricers.core.unit_put import UnitPut
from pricers.transform.american.boundary import FLAT, Boundary, age, log_time, tanh_sinh
from pricers.transform.american.equation import Resolution
from pricers.transform.american.kernels import Contour, Green, Resolvent, classical_kernel
from pricers.transform.inversion import vertical_line
from simulation.batches import Floats
from simulation.transform import talbot

_MOST_GROWTH = 1.0  # of the transform's logarithm along Talbot's contour
_ROUNDING = 5e-14  # of the largest premium
_FINER = 0.7  # than the equation's quadrature, whose errors largely average out
_CHUNK = 1 << 17  # transform values held at once
_PROBE_LAGS, _PROBE_NODES = np.linspace(-12, 0, 9), talbot(24)[0][5:]


def premium(boundary: Boundary, x: Floats, order: int, resolution: Resolution) -> Floats:
    """Z^order times the premium's derivative of that order by Z = e^x."""
    put, values, step = boundary.put, np.empty(x.size), _FINER * resolution.step
    delayed = _is_delayed(put, boundary.final - x)
    # Spots share their nodes if they need the same contour, and the boundary never passes them.
    groups = 2 * delayed + (x < put.expiring_region[1])
    for group in set(groups.tolist()):
        (chosen,) = (groups == group).nonzero()
        flat, bent = _contours(resolution, bool(delayed[chosen[0]]))
        rows = max(1, int(_CHUNK / (flat[0].size + bent[0].size * 12 / step)))
        for start in range(0, chosen.size, rows):
            part = chosen[start : start + rows]
            values[part] = _flat(boundary, x[part], order, flat)
            if boundary.depths[-1] > FLAT:
                values[part] += _bent(boundary, x[part], order, step, bent)
    return values


def rounding(put: UnitPut) -> float:
    """The error that rounding leaves in a premium, in strikes."""
    return _ROUNDING * put.largest_premium


@cache
def _contours(resolution: Resolution, delayed: bool) -> tuple[Contour, Contour]:
    """For the flat boundary and for the rest. Each resolution has its own, to show their error."""
    if not delayed:
        count = resolution.contour
        return talbot(min(count + 8, 56 - count)), talbot(count + 2)
    flat = vertical_line(16 * resolution.points**2)
    bent = vertical_line(160 + 8 * resolution.points)
    return (flat.nodes, flat.weights * flat.sums[0]), (bent.nodes, bent.weights * bent.sums[0])


def _is_delayed(put: UnitPut, z: Floats) -> NDArray[np.bool_]:
    """A drift towards a distant boundary acts as a delay, which Talbot's rule cannot invert."""
    may_be = put.drift * z > _MOST_GROWTH * put.sigma**2
    if not may_be.any():
        return may_be
    log_lags = put.log_time(put.final_clock * np.exp(_PROBE_LAGS))
    return z * float(Resolvent(put, log_lags, _PROBE_NODES).v.real.min()) > _MOST_GROWTH


def _flat(boundary: Boundary, x: Floats, order: int, contour: Contour) -> Floats:
    (nodes, weights), put, z = contour, boundary.put, boundary.final - x
    kernel = Resolvent(put, np.zeros(1), nodes).kernel(weights / nodes, z > 0)
    return _earned(put, kernel(z), z, x, order)


def _bent(boundary: Boundary, x: Floats, order: int, step: float, contour: Contour) -> Floats:
    """The integral is cut where the boundary passes x, since the kernel is not smooth at z = 0."""
    put = boundary.put
    if x[0] < put.expiring_region[1]:
        log_cut = np.clip(log_time(put, boundary.age_at(x)), -40, -1e-15)
        log_times, log_lags, weights = _nodes(log_cut[:, None], step)
    else:
        log_times, log_lags, weights = _nodes_cut_in_half(step)
    x = x[:, None]
    z = np.empty((2, x.size, weights.shape[-1]))
    z[0], z[1] = boundary.at_age(age(put, log_times)) - x, boundary.final - x
    if put.alpha == 1:
        kernel = classical_kernel(put, log_lags)
    else:
        kernel = Resolvent(put, log_lags, contour[0]).kernel(contour[1], z > 0)
    bent, flat = _earned(put, kernel(z), z, x, order)
    total: Floats = ((bent - flat) * weights).sum(axis=-1)
    return total


def _nodes(log_cut: Floats, step: float) -> tuple[Floats, Floats, Floats]:
    """ln t, ln ℓ and weights for an integral over ln ℓ, on both sides of t = cut."""
    log_share, log_rest, weights = tanh_sinh(step)
    log_after = np.log(-np.expm1(log_cut))
    early, late_lags = log_cut + log_share, log_after + log_rest
    early_lags = np.logaddexp(log_after, log_cut + log_rest)
    late = np.logaddexp(log_cut, log_after + log_share)
    early_weights = weights * np.exp(log_cut + log_rest - early_lags)
    return (
        np.hstack([early, late]),
        np.hstack([early_lags, late_lags]),
        np.hstack([early_weights, np.broadcast_to(weights, early_weights.shape)]),
    )


@cache
def _nodes_cut_in_half(step: float) -> tuple[Floats, Floats, Floats]:
    return _nodes(np.array([[-math.log(2)]]), step)


def _earned(put: UnitPut, green: Green, z: Floats, x: Floats, order: int) -> Floats:
    """The discounted earnings below x + z, or Z^order times their derivative."""
    if order == 2:
        return put.earnings(x + z) * green.slope() + put.rate * green.density()
    dividends = put.dividend * np.exp(np.minimum(x, 700)) * green.shares()
    if order == 1:
        return -put.earnings(x + z) * green.density() - dividends
    return put.rate * green.cash() - dividends
