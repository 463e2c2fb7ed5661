"""A price in this model as the average of a classical price over the clock S(T)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pricers.core.classical import black_scholes
from pricers.core.contracts import Model, Option, Quote, require_covered
from pricers.core.edges import guarded
from pricers.sampling.draws import sample_mean, stepping_mean
from pricers.sampling.sobol import sobol_mean
from simulation import exact
from simulation.batches import Floats
from simulation.checks import choice, whole
from simulation.stepping import check_walk

Classical = Callable[[Model, Option, Floats], ArrayLike]

RANDOM_SAMPLERS = ("exact", "stepping")
MAX_WORK = 1e9  # samples × proposals per sample
MAX_TILT = 1e7  # λT/α, for the exact sampler


def average_over_clock(
    classical: Classical,
    model: Model,
    option: Option,
    rng: np.random.Generator | None = None,
    *,
    samples: int = 4096,
    sampler: str = "exact",
    clock_steps: int = 50,
) -> Quote:
    """Turn a classical pricer into one for this model: E classical(S(T)), with its standard error.

    `classical(model, option, maturities)` returns one classical price for each entry of the array
    `maturities`. It is called a chunk at a time, and never with a barrier already touched.
    `sampler` is `exact` (independent draws), `sobol` (scrambled Sobol points, which converge much
    faster) or `stepping` (the paper's, in steps of T/`clock_steps`).
    """
    why = "an average over the clock would let the holder see the clock's future"
    require_covered(option, ("double-barrier",), "averaging over the clock", why)
    if classical is not black_scholes:
        require_covered(option, (), "the classical pricer")
    samples, clock_steps = whole("samples", samples, 2), whole("clock_steps", clock_steps, 1)
    choice("sampler", sampler, (*RANDOM_SAMPLERS, "sobol"))
    generator = np.random.default_rng(rng)

    def method(model: Model, option: Option) -> Quote:
        def prices(tau: Floats) -> Floats:
            values = np.asarray(classical(model, option, tau), dtype=float)
            if values.shape != tau.shape:
                raise ValueError(
                    f"the classical pricer must return one price per maturity: it was given "
                    f"{tau.size} and returned shape {values.shape}"
                )
            if np.isnan(values).any():
                bad = tau[np.isnan(values)][0]
                raise ValueError(
                    f"the classical pricer overflowed or returned NaN at maturity {bad:g}"
                )
            return values

        _check_work(model, option, samples, sampler, clock_steps)
        if sampler == "sobol" and model.alpha < 1:
            return sobol_mean(prices, model, option, samples, generator)
        if sampler == "stepping" and model.alpha < 1:
            return stepping_mean(prices, model, option, samples, clock_steps, generator)
        law = model.alpha, model.lam, option.maturity
        return sample_mean(
            lambda n: prices(exact.sample_clock(*law, n, generator)), samples, model, option
        )

    return guarded(method, model, option)


def _check_work(model: Model, option: Option, samples: int, sampler: str, steps: int) -> None:
    alpha, maturity = model.alpha, option.maturity
    tilt, work = model.lam * maturity, float(samples)
    try:
        if sampler == "stepping" and alpha < 1:
            check_walk(alpha, model.lam, maturity, maturity / steps, samples)
        elif sampler == "exact" and alpha < 1 and tilt:
            work *= exact.tries_per_draw(alpha, tilt)
            terms = exact.mixture_range(alpha, tilt)[1]
            if tilt / alpha > MAX_TILT or terms > exact.MAX_MIXTURE_TERMS:
                raise ValueError(
                    f"alpha={alpha:g} with lam*T={tilt:g} is past the exact sampler's limit"
                )
        if work > MAX_WORK:
            raise ValueError(
                f"samples={samples} needs about {work:.1e} draws, over the limit of {MAX_WORK:.0e}"
            )
    except ValueError as error:
        others = "laplace" if sampler == "sobol" else "qmc or laplace"
        raise ValueError(f"{error}; use {others}") from None
