"""The Laplace exponent ψ(s) = (s+λ)^α − λ^α, and what follows from it by Talbot inversion."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log1p

from simulation.batches import BATCH, Floats

Complexes = NDArray[np.complex128]


def psi(alpha: float, lam: float, s: Any) -> Any:
    """ψ at a real or complex number or array, free of cancellation."""
    if alpha == 1:
        return s
    if lam == 0:
        return s**alpha
    # SciPy's complex log1p keeps its digits near 0. NumPy's does not.
    log_ratio = log1p(s / lam) if lam > 1e-100 else np.log(s + lam) - math.log(lam)
    if alpha * math.log(lam) < -3:
        return -((s + lam) ** alpha) * np.expm1(-alpha * log_ratio)
    return lam**alpha * np.expm1(alpha * log_ratio)


def psi_inverse(alpha: float, lam: float, p: float) -> float:
    """The s ≥ 0 with ψ(s) = p; 0 for p ≤ 0, and inf past the range of a double.

    E e^(pS(t)) grows like e^(st).
    """
    if p <= 0:
        return 0.0
    try:
        if p < lam**alpha:
            return lam * math.expm1(math.log1p(p / lam**alpha) / alpha)
        return math.pow(p + lam**alpha, 1 / alpha) - lam
    except OverflowError:
        return math.inf


def typical_clock(alpha: float, lam: float, t: float) -> float:
    """1/ψ(1/t), which is within a small factor of E S(t)."""
    return math.pow(t, alpha) / float(psi(alpha, lam * t, 1.0))


def talbot(count: int) -> tuple[Complexes, Complexes]:
    """Nodes s and weights w such that f(1) ≈ Im Σ w·F(s), for the transform F of a real f.

    These are the upper half of `count` nodes on the cotangent contour of Trefethen, Weideman and
    Schmelzer. The error falls like 3.89^(−count) if F is singular only on the negative axis.
    """
    angle = (2 * np.arange(count // 2) + 1) * np.pi / count
    cot = 1 / np.tan(0.6407 * angle)
    nodes = count * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cot - 0.6407 * angle * (1 + cot * cot)) + 0.2645j
    return nodes, 2 * np.exp(nodes) * slope


_NODES, _WEIGHTS = talbot(28)


def clock_transform(alpha: float, lam: float, rate: float, times: Floats) -> Floats:
    """E e^(−rate·S(t)) at each t > 0, whose transform in t is ψ(s)/(s·(ψ(s) + rate))."""
    if alpha == 1 or rate == 0:
        return np.exp(-rate * times)
    shift = psi_inverse(alpha, lam, -rate)  # a negative rate puts a pole there
    out = np.empty(times.size)
    for start in range(0, times.size, BATCH):
        t = times[start : start + BATCH]
        s = shift + _NODES / t[:, None]
        p = psi(alpha, lam, s)
        out[start : start + BATCH] = np.exp(shift * t) / t * (p / (s * (p + rate)) @ _WEIGHTS).imag
    return np.maximum(out, 0)
