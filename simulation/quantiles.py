"""The inverse distribution of S(t), tabulated at a cost that does not grow with λt.

P(S(1) > τ) = P(W(τ) < 1) is the inverse Laplace transform of e^(−τψ(s))/s at 1. Each table entry
integrates it along a hyperbola through the saddle point s₀ of e^(s − τψ(s))/s², where nothing
cancels, so far tails keep their relative accuracy. Choosing s₀ = 2 + e^y first makes τ explicit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import log_ndtr, ndtri, ndtri_exp

from simulation.batches import Floats
from simulation.transform import Complexes, psi

_SCORE_MARGIN = 8.0
_MAX_ENTRIES = 5000
_SPEED_SPACING = 0.05

_STEP, _BEND = 0.075, 0.45
_T = _STEP * (np.arange(62) + 0.5)
_PATH = 1j * np.sinh(_T) - _BEND * (np.cosh(_T) - 1)
_WEIGHTS = (1j * np.cosh(_T) - _BEND * np.sinh(_T)) * (_STEP / np.pi)


@dataclass(frozen=True)
class Quantiles:
    """S(t) as a function of the normal score z = Φ⁻¹(P(S(t) ≤ τ)), for z in [low, high]."""

    low: float
    high: float
    at: Callable[[Floats], Floats]


def clock_quantiles(
    alpha: float, lam: float, t: float, spacing: float = 0.2, growth: float = 0.0
) -> Quantiles:
    """The quantiles of S(t) for α < 1 and t > 0, by a quintic spline through exact values.

    The spline's error falls like `spacing`⁶, its nodes being at most that far apart in z. The
    table reaches far enough up to average a function that grows like e^(growth·S).
    """
    scale = t**alpha
    low, _, tau, z = _table(alpha, lam * t, spacing, growth * scale)
    spline = make_interp_spline(z, np.log(tau), k=5, check_finite=False)
    return Quantiles(low, float(z[-1]), lambda score: scale * np.exp(spline(score)))


def clock_speed(
    alpha: float, lam: float, t: float, growth: float = 0.0
) -> Callable[[Floats], Floats]:
    """The speed in t of the quantile of S(t) that lies at τ, so d/dt E f(S) = E f′(S)·speed(S).

    It is the ratio of the derivatives of P(S(t) > τ) in t and in −τ, whose transforms have the
    further factors s and ψ(s). With no tempering, S(t) is t^α·S(1).
    """
    if alpha == 1 or lam * t == 0:
        return lambda tau: alpha * tau / t
    scale = t**alpha
    _, y, _, _ = _table(alpha, lam * t, _SPEED_SPACING, growth * scale)
    tau, _, s, terms = _contours(alpha, lam * t, y)
    in_t, in_tau = (((terms * factor) @ _WEIGHTS).imag for factor in (s, psi(alpha, lam * t, s)))
    spline = make_interp_spline(np.log(tau), in_t / in_tau / tau, k=5, check_finite=False)
    return lambda at: spline(np.log(np.clip(at / scale, tau[0], tau[-1]))) * at / t


def _table(
    alpha: float, tilt: float, spacing: float, growth: float
) -> tuple[float, Floats, Floats, Floats]:
    """The lowest score that doubles can tell, and y, τ and the score of each entry, at t = 1."""
    y = math.log(alpha) + np.array([-45.0, -30, -20, -12, -7, -4, -2, 0, 2, 4, 7, 12, 20, 30, 45])
    y[-3:] -= math.log(alpha)
    tau, z = _entries(alpha, tilt, y)
    # Further down, 1 − P(S > τ) is lost to rounding.
    low = float(ndtri(min(1e-9, max(7e-14, 1e-15 * math.sqrt(tilt / (1 - alpha))))))
    for _ in range(60):
        peak = z[np.argmax(log_ndtr(-z) + growth * tau)] if growth else 0.0
        high = min(max(peak, 0) + _SCORE_MARGIN + spacing, 60)
        gaps = np.diff(np.clip(z, low, high))
        pieces = np.clip(np.ceil(gaps / spacing), 1, 12).astype(int)
        # An interval that runs off the table is split until its outer end lies close to the edge.
        pieces[(z[:-1] < high) & (z[1:] > high + 1)] += 3
        if pieces.max() == 1 or pieces.sum() > _MAX_ENTRIES:
            break
        new = np.concatenate(
            [y[i] + (y[i + 1] - y[i]) * np.arange(1, n) / n for i, n in enumerate(pieces) if n > 1]
        )
        order = np.argsort(np.concatenate([y, new]))
        y, tau, z = (
            np.concatenate(pair)[order]
            for pair in zip((y, tau, z), (new, *_entries(alpha, tilt, new)), strict=True)
        )
    keep = (z > low) & (z <= high + 1)
    keep[1:] &= z[1:] > np.maximum.accumulate(z)[:-1]
    y, tau, z = y[keep], tau[keep], z[keep]
    if z.size < 8 or np.diff(z, prepend=low).max() > 1.7 or z[-1] < _SCORE_MARGIN - 1:
        raise ValueError(f"the clock's law cannot be tabulated at alpha={alpha!r}, lam*t={tilt:g}")
    return low, y, tau, z


def _entries(alpha: float, lam: float, y: Floats) -> tuple[Floats, Floats]:
    """τ and its normal score, for each saddle point 2 + e^y."""
    saddle = 2 + np.exp(y)
    with np.errstate(all="ignore"):  # entries far outside the table may be lost to rounding
        tau, width, _, terms = _contours(alpha, lam, y)
        integral = width * (terms @ _WEIGHTS).imag
        chernoff = saddle - tau * psi(alpha, lam, saddle)
        log_survival = np.where(chernoff < -2500, chernoff, chernoff + np.log(integral))
    return tau, np.maximum(-ndtri_exp(np.fmin(log_survival, 0)), -_SCORE_MARGIN)


def _contours(alpha: float, lam: float, y: Floats) -> tuple[Floats, Floats, Complexes, Complexes]:
    """For each y: τ, the contour's width and nodes s, and e^(s − τψ(s))/s over e^(s₀ − τψ(s₀))."""
    rise = np.exp(y)
    saddle = 2 + rise
    w = saddle + lam
    mass = rise / saddle * w / alpha  # τ·w^α
    width = (rise / saddle * (1 - alpha) / w + 2 / saddle**2) ** -0.5
    offset = width[:, None] * _PATH
    # α·ln(1 + offset/w) by parts: real functions are several times faster than complex ones.
    x, v = offset.real / w[:, None], offset.imag / w[:, None]
    modulus, phase = 0.5 * alpha * np.log1p(x * (2 + x) + v * v), alpha * np.arctan2(v, 1 + x)
    exponent = offset - mass[:, None] * np.expm1(modulus + 1j * phase)
    s = saddle[:, None] + offset
    return mass / w**alpha, width, s, np.exp(exponent) / s
