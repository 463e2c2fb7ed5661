"""Filling an array of draws a cache-sized batch at a time, so that memory stays flat."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulation.checks import whole

Floats = NDArray[np.float64]
Size = int | tuple[int, ...]

BATCH = 8192


def fill(size: Size, draw: Callable[[int], Floats]) -> Floats:
    """An array of shape `size` from `draw(n)`, which returns the accepted ones of n proposals."""
    shape = tuple(whole("size", n, 0) for n in (size if isinstance(size, tuple) else (size,)))
    out = np.empty(shape)
    flat = out.reshape(-1)
    done = proposed = 0
    while done < flat.size:
        missing = flat.size - done
        count = min(BATCH, missing * (proposed + 1) // (done + 1))
        accepted = draw(count)[:missing]
        flat[done : done + accepted.size] = accepted
        done += accepted.size
        proposed += count
    return out


def open_uniform(rng: np.random.Generator, count: int) -> Floats:
    """Uniform draws that are never 0 or 1, so that their logarithms and sines are safe."""
    return np.maximum(rng.random(count), 2.0**-54)
