"""The Laplace transform in maturity of a classical price or Greek, as a function of the spot.

In x = ln(Z/Z₀) it is the payoff's cash over p + r and its shares over p + δ, plus exponentials that
decay away from the strike and the barriers at the rates u and v of `pricers.core.resolvent`. Those
at the strike make it smooth there. Those at the barriers cancel it there. Only the exponentials
themselves depend on the spot, so a curve costs little more than a price.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pricers.core.contracts import Model
from pricers.core.payoff import Payoff
from pricers.core.resolvent import decay_rates
from simulation.batches import Floats
from simulation.transform import Complexes


class Wave(NamedTuple):
    """height·d^power·e^(−decay·d), at the distance d above `origin` (`side` 1) or below it (−1).

    The height's rounding error is relative to `gross`, the size of what cancelled in it.
    """

    origin: float
    side: int
    decay: Complexes
    height: Complexes
    gross: Floats | None = None
    power: int = 0


@dataclass
class Transform:
    """The waves, plus `cash` + `shares`·e^x where x lies between `low` and `high`."""

    waves: list[Wave]
    low: float = 0.0
    high: float = 0.0
    cash: Any = 0.0
    shares: Any = 0.0

    def at(self, x: float) -> tuple[Any, Any]:
        """The value at one x, and the sum of the sizes of its terms."""
        terms = [self.cash, self.shares * np.exp(x)] if self.low <= x < self.high else []
        for wave in self.waves:
            if (x >= wave.origin) == (wave.side > 0):
                distance = abs(x - wave.origin)
                terms.append(wave.height * distance**wave.power * np.exp(-wave.decay * distance))
        return sum(terms), sum(map(abs, terms))


def classical_transform(model: Model, payoff: Payoff, p: Complexes, quantity: str) -> Transform:
    """The transform at each p of the price or a Greek. Delta comes times Z, and gamma times Z²."""
    rates = _Rates.of(model, p)
    plain = _plain(model, payoff, rates, p)
    if quantity in ("vega", "rho"):
        return _sensitivity(model, payoff, rates, p, plain, quantity)
    price = _with_barriers(plain, payoff, rates)
    if quantity == "price":
        return price
    if quantity == "theta":  # −∂/∂τ turns F into payoff − p·F
        waves = [_scaled(wave, -p) for wave in price.waves]
        return Transform(
            waves, price.low, price.high, model.rate * price.cash, model.dividend * price.shares
        )
    lower, upper = payoff.corridor
    waves = []
    for wave in price.waves:
        if wave.gross is not None and upper - lower < math.inf:  # rounding, spread over a corridor
            wave = wave._replace(gross=wave.gross / abs(_determinant(rates, upper - lower)))
        slope = -wave.side * wave.decay
        waves.append(_scaled(wave, slope if quantity == "delta" else slope * (slope - 1)))
    return replace(price, waves=waves, cash=0.0, shares=price.shares * (quantity == "delta"))


class _Rates(NamedTuple):
    """q, u and v for cash. Those for shares are q, u − 1 and v + 1, which must not cancel."""

    q: Complexes
    u: Complexes
    v: Complexes
    u_shares: Complexes
    v_shares: Complexes

    @classmethod
    def of(cls, model: Model, p: Complexes) -> "_Rates":
        carry = model.rate - model.dividend
        variance = max(model.sigma**2, 1e-80 * abs(p.item(0)))
        cash = decay_rates(carry - variance / 2, variance, p + model.rate)
        return cls(*cash, *decay_rates(carry + variance / 2, variance, p + model.dividend)[1:])


def _plain(model: Model, payoff: Payoff, rates: _Rates, p: Complexes) -> Transform:
    """The price with no barrier: the payoff integrated against the Green's function."""
    q, u, v, u_shares, v_shares = rates
    cash = payoff.legs[0].amount
    if payoff.digital:
        jump = 1 if payoff.high == math.inf else -1
        below, above, shares = jump / (q * u), -jump / (q * v), np.zeros_like(p)
    else:
        below, above = abs(cash) / (q * u * u_shares), abs(cash) / (q * v * v_shares)
        shares = payoff.legs[1].amount / (p + model.dividend)
    waves = [Wave(payoff.strike, -1, u, below), Wave(payoff.strike, 1, v, above)]
    lower, upper = payoff.corridor
    if not (payoff.knock_in or lower < payoff.strike < upper):
        paid = payoff.low <= lower and upper <= payoff.high  # on the whole corridor, or not at all
        return Transform(
            [], -math.inf, math.inf if paid else -math.inf, cash / (p + model.rate), shares
        )
    return Transform(waves, payoff.low, payoff.high, cash / (p + model.rate), shares)


def _with_barriers(plain: Transform, payoff: Payoff, rates: _Rates) -> Transform:
    if payoff.barrier is None:
        return plain
    return _knocked(plain, _matching(plain, payoff, rates), payoff)


def _matching(target: Transform, payoff: Payoff, rates: _Rates) -> list[Wave]:
    """The waves from the barriers whose sum equals `target` on each barrier."""
    lower, upper = payoff.corridor
    if upper == math.inf:
        return [Wave(lower, 1, rates.v, *target.at(lower))]
    if lower == -math.inf:
        return [Wave(upper, -1, rates.u, *target.at(upper))]
    (at_lower, lower_gross), (at_upper, upper_gross) = target.at(lower), target.at(upper)
    width = upper - lower
    down, up = np.exp(-rates.u * width), np.exp(-rates.v * width)
    from_lower = (at_lower - at_upper * down) / _determinant(rates, width)
    from_upper = at_upper - from_lower * up
    return [
        Wave(
            lower, 1, rates.v, from_lower, lower_gross + upper_gross * abs(down) + abs(from_lower)
        ),
        Wave(upper, -1, rates.u, from_upper, upper_gross + abs(from_lower * up)),
    ]


def _determinant(rates: _Rates, width: float) -> Complexes:
    return -np.expm1(-(rates.u + rates.v) * width)


def _knocked(plain: Transform, knock_in: list[Wave], payoff: Payoff) -> Transform:
    """The knock-in, or the plain option less it."""
    if payoff.knock_in:
        return Transform(knock_in)
    return replace(plain, waves=plain.waves + [_scaled(wave, -1) for wave in knock_in])


def _sensitivity(
    model: Model, payoff: Payoff, rates: _Rates, p: Complexes, plain: Transform, quantity: str
) -> Transform:
    """The derivative in σ or r, from those of q, u and v."""
    q, u, v, u_shares, v_shares = rates
    sigma, carry = model.sigma, model.rate - model.dividend
    if quantity == "vega":
        dq = sigma * (2 * p + model.rate + model.dividend + sigma**2 / 2) / q
        du, dv, cash = -sigma * u * u_shares / q, -sigma * v * v_shares / q, 0.0
    else:
        dq = (carry + sigma**2 / 2) / q
        du, dv, cash = -u_shares / q, v_shares / q, -plain.cash / (p + model.rate)

    def from_decay(waves: list[Wave]) -> list[Wave]:
        return [_scaled(wave, -(dv if wave.side > 0 else du))._replace(power=1) for wave in waves]

    from_height = []
    for wave in plain.waves:
        change, shares_decay = (dv, v_shares) if wave.side > 0 else (du, u_shares)
        relative = dq / q + change / wave.decay + (0 if payoff.digital else change / shares_decay)
        from_height.append(_scaled(wave, -relative))
    changed = Transform(from_height + from_decay(plain.waves), plain.low, plain.high, cash)
    if payoff.barrier is None:
        return changed
    # The barriers' waves change their decay, and their heights then make up the difference.
    decayed = from_decay(_matching(plain, payoff, rates))
    rest = replace(changed, waves=changed.waves + [_scaled(wave, -1) for wave in decayed])
    return _knocked(changed, decayed + _matching(rest, payoff, rates), payoff)


def _scaled(wave: Wave, factor: Any) -> Wave:
    gross = None if wave.gross is None else wave.gross * abs(factor)
    return Wave(wave.origin, wave.side, wave.decay, wave.height * factor, gross, wave.power)
