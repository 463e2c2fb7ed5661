"""The subordinated Cox-Ross-Rubinstein tree."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import betainc

from pricers.core.classical import black_scholes
from pricers.core.contracts import Model, Option, Quote, settle
from pricers.core.interface import Pricer
from pricers.core.payoff import Leg, Payoff
from pricers.sampling.averaging import RANDOM_SAMPLERS, average_over_clock
from simulation.batches import Floats
from simulation.checks import choice, whole

MAX_TREE_STEPS = 10**7


@dataclass(frozen=True)
class SubordinatedTree(Pricer):
    """A classical CRR tree on each draw of the clock; error ~ samples^(−1/2) + 1/tree_steps.

    The quote's error is the standard error combined with the tree's bias, which is measured
    against the closed form on the first 256 draws.
    """

    samples: int = 10_000
    tree_steps: int = 400
    sampler: str = "exact"
    clock_steps: int = 50

    stochastic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        settle(
            self,
            samples=whole("samples", self.samples, 2),
            tree_steps=whole("tree_steps", self.tree_steps, 1),
            sampler=choice("sampler", self.sampler, RANDOM_SAMPLERS),
            clock_steps=whole("clock_steps", self.clock_steps, 1),
        )

    def price(self, model: Model, option: Option, rng: np.random.Generator | None = None) -> Quote:
        if self.tree_steps > MAX_TREE_STEPS:
            raise ValueError(
                f"tree_steps={self.tree_steps} is over the limit of {MAX_TREE_STEPS:.0e}; "
                "use qmc or laplace"
            )
        biases: list[float] = []

        def trees(model: Model, option: Option, tau: Floats) -> Floats:
            distinct = tau[:1] if model.alpha == 1 else tau
            values = tree_prices(model, option, distinct, self.tree_steps)
            if not biases:
                limits = black_scholes(model, option, distinct[:256])
                biases.append(float(np.mean(values[:256] - limits)))
            return np.broadcast_to(values, tau.shape)

        quote = average_over_clock(
            trees,
            model,
            option,
            rng,
            samples=self.samples,
            sampler=self.sampler,
            clock_steps=self.clock_steps,
        )
        return replace(quote, error=math.hypot(quote.error or 0, *biases))

    def at_budget(self, budget: float) -> Self:
        """A tree costs about the same at any depth, so depth grows to keep pace with the noise."""
        return replace(
            self,
            samples=max(2, round(self.samples * budget)),
            tree_steps=max(1, round(self.tree_steps * math.sqrt(budget))),
        )


def tree_prices(model: Model, option: Option, tau: Floats, steps: int) -> Floats:
    """The classical tree's price at each maturity, from binomial tails.

    A maturity gets more steps where `steps` would let the drift outrun a move, which keeps the
    up-probability well inside (0, 1). Where that takes over `MAX_TREE_STEPS`, as at σ = 0, the
    tree's limit stands in.
    """
    carry = model.rate - model.dividend
    variance = max(model.sigma, 1e-100) ** 2
    n = np.maximum(steps, np.ceil(tau * max(4 * carry * carry / variance, variance)))
    degenerate = (n > MAX_TREE_STEPS) | (variance * tau < 1e-24)
    if not degenerate.any():
        return _binomial(model, option, tau, n)
    values = black_scholes(model, option, tau)
    values[~degenerate] = _binomial(model, option, tau[~degenerate], n[~degenerate])
    return values


def _binomial(model: Model, option: Option, tau: Floats, n: Floats) -> Floats:
    payoff = Payoff.of(model, option)
    move, growth = model.sigma * np.sqrt(tau / n), (model.rate - model.dividend) * tau / n

    def up_probability(leg: Leg) -> Floats:
        sign = -1 if leg.shares else 1  # shares are valued with the asset as numeraire
        p: Floats = np.expm1(sign * (move + growth)) / np.expm1(sign * 2 * move)
        return p

    def mass(p: Floats, low: float, high: float, shift: Floats | float) -> Floats:
        """P(low < y < high), with y moved up by `shift` up-steps."""
        edges = []
        for edge in (low, high):
            ups = (edge / move + n) / 2 - shift
            # A call or put is continuous at its strike, so each node is in or out. At a jump the
            # node counts by the share of its cell that is in, which restores first order.
            whole_nodes = not payoff.digital and edge == payoff.strike
            edges.append(np.floor(ups) + 1 if whole_nodes else ups + 0.5)
        if high == math.inf:
            return _at_least(edges[0], n, p)
        if low == -math.inf:
            return _at_least(n + 1 - edges[1], n, 1 - p)
        flip = edges[0] + edges[1] < 2 * n * p  # subtract within the smaller tail
        first, last = np.where(flip, [n + 1 - edges[1], n + 1 - edges[0]], edges)
        p = np.where(flip, 1 - p, p)
        return np.maximum(_at_least(first, n, p) - _at_least(last, n, p), 0)

    def ends_in(leg: Leg, low: float, high: float) -> Floats:
        return np.exp(np.log(mass(up_probability(leg), low, high, 0)) - leg.rate * tau)

    def touches(leg: Leg, low: float, high: float, barrier: float) -> Floats:
        # Reflection in a barrier m moves away; m need not be whole, so it sits between two levels.
        p, m = up_probability(leg), barrier / move
        log_mass = m * np.log(p / (1 - p)) + np.log(mass(p, low, high, m))
        return np.exp(np.minimum(log_mass, 0) - leg.rate * tau)

    total = np.zeros_like(tau)
    with np.errstate(divide="ignore"):
        for amount, leg, low, high, mirror in payoff.claims(0):
            total += amount * (
                touches(leg, low, high, mirror.level) if mirror else ends_in(leg, low, high)
            )
    return np.maximum(total, 0)


def _at_least(ups: Floats, n: Floats, p: Floats) -> Floats:
    """P(at least `ups` of n steps go up), continued smoothly between whole numbers."""
    inside = np.clip(ups, 1e-9, n + 1 - 1e-6)
    return np.where(ups <= 0, 1.0, np.where(ups >= n + 1, 0.0, betainc(inside, n + 1 - inside, p)))
