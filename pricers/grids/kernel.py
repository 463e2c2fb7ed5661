"""The tempered derivative's kernel, integrated exactly over the steps of a mesh.

The derivative is Dψ u(t) = ∫₀ᵗ k(t − s)·u′(s) ds, where k has the Laplace transform ψ(s)/s. It is
the tail k(t) = ∫ₜ^∞ ν(x) dx of the Lévy density ν(x) = α·x^(−1−α)·e^(−λx)/Γ(1−α). At α = 1 it is a
unit mass at 0, and Dψ is the ordinary derivative.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, rgamma

from simulation.batches import Floats

_SHORT = 1e-3  # a step this small beside its lag would lose its digits in a difference


def kernel(alpha: float, lam: float, t: Floats) -> Floats:
    """k(t) = t^(−α)·e^(−λt)/Γ(1−α) − λ^α·Q(1−α, λt) at t > 0."""
    values: Floats = t**-alpha * rgamma(1 - alpha)
    if lam > 0:
        values = values * np.exp(-lam * t) - lam**alpha * gammaincc(1 - alpha, lam * t)
    return values


def step_integrals(alpha: float, lam: float, lags: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """∫ k(x) dx and ∫ (middle − x)·k(x) dx over each step, from `lags[j]` to the next lag or 0.

    The lags fall, and `steps[j]` is the length of step j, which a difference of lags may not hold.
    """
    mass, moment = np.zeros((2, lags.size))
    if alpha == 1:
        mass[-1], moment[-1] = 1, lags[-1] / 2
        return mass, moment

    # On a graded mesh the short steps are the first ones. Two Gauss points take them to rounding.
    short = int(np.argmax(steps > _SHORT * lags))
    middle = lags - steps / 2
    if short:
        offset = steps[:short] / math.sqrt(12)
        near, far = kernel(alpha, lam, middle[:short] + np.outer([-1, 1], offset))
        mass[:short] = steps[:short] * (near + far) / 2
        moment[:short] = steps[:short] * offset * (near - far) / 2

    # By parts, ∫₀ᵗ x^(m−1)·k(x) dx = (t^m·k(t) + ∫₀ᵗ x^m·ν(x) dx)/m.
    t = lags[short:]
    k = kernel(alpha, lam, t)
    first = np.append(t * k + _levy_moment(alpha, lam, t, 1), 0)
    second = np.append(t * t * k + (1 - alpha) * _levy_moment(alpha, lam, t, 2), 0) / 2
    mass[short:] = first[:-1] - first[1:]
    moment[short:] = middle[short:] * mass[short:] - (second[:-1] - second[1:])
    return mass, moment


def _levy_moment(alpha: float, lam: float, t: Floats, m: int) -> Floats:
    """α·λ^(α−m)·P(m−α, λt), which is ∫₀ᵗ x^m·ν(x) dx times Γ(1−α)/Γ(m−α)."""
    power = m - alpha
    if lam == 0:
        return np.asarray(alpha * rgamma(power + 1) * t**power)
    x = np.maximum(lam * t, 1e-20)  # below that the ratio is at its limit, and would underflow
    return np.asarray(alpha * t**power * gammainc(power, x) / x**power)
