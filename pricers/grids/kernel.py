"""The tempered derivative's kernel, integrated exactly over the steps of a mesh.

The derivative is Dψ u(t) = ∫₀ᵗ k(t − s)·u′(s) ds, where k has the Laplace transform ψ(s)/s. With P
the regularised incomplete gamma function,

    k(t) = t^(−α)·e^(−λt)/Γ(1−α) − λ^α·(1 − P(1−α, λt)).

At α = 1 it is a unit mass at 0, and Dψ is the ordinary derivative.
"""

import math

import numpy as np
from scipy.special import gammainc

from simulation.batches import Floats

_SHORT = 1e-3  # a step this small beside its lag would lose its digits in a difference


def step_integrals(alpha: float, lam: float, lags: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """∫ k(x) dx and ∫ (middle − x)·k(x) dx over each step, from `lags[j]` to the next lag or 0.

    The lags fall, and `steps[j]` is the length of step j, which a difference of lags may not hold.
    """
    mass, moment = np.zeros((2, lags.size))
    if alpha == 1:
        mass[-1], moment[-1] = 1, lags[-1] / 2
        return mass, moment
    middle = lags - steps / 2

    # On a graded mesh the short steps are the first ones. Two Gauss points take them to rounding.
    short = int(np.argmax(steps > _SHORT * lags))
    if short:
        offset = steps[:short] / math.sqrt(12)
        near, far = _kernel(alpha, lam, middle[:short] + np.outer([-1, 1], offset))[0]
        mass[:short] = steps[:short] * (near + far) / 2
        moment[:short] = steps[:short] * offset * (near - far) / 2

    _, zeroth, first = _kernel(alpha, lam, lags[short:])
    mass[short:] = zeroth - np.append(zeroth[1:], 0)
    moment[short:] = middle[short:] * mass[short:] - (first - np.append(first[1:], 0))
    return mass, moment


def _kernel(alpha: float, lam: float, t: Floats) -> tuple[Floats, Floats, Floats]:
    """k(t), and by parts

    ∫₀ᵗ k(x) dx = t·k(t) + α·λ^(α−1)·P(1−α, λt),
    ∫₀ᵗ x·k(x) dx = (t²·k(t) + α(1−α)·λ^(α−2)·P(2−α, λt))/2.
    """
    z = np.maximum(lam * t, 1e-20)  # below that, P(a, z)/z^a is at its limit for λ = 0
    decay, power, singular = np.exp(-z), z ** (1 - alpha), t**-alpha
    p2 = gammainc(2 - alpha, z)
    p1 = p2 + power * decay / math.gamma(2 - alpha)
    k = singular * decay / math.gamma(1 - alpha) - lam**alpha * (1 - p1)
    tail = alpha * singular / power
    return k, t * (k + tail * p1), t * t * (k + (1 - alpha) * tail * p2 / z) / 2
