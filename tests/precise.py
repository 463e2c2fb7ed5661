"""Hard European cases, and their prices and Greeks in mpmath, by none of the product's code."""

import math
from dataclasses import astuple

import mpmath as mp

from pricers import Model, Option
from pricers.core.contracts import BARRIER_TYPES, DOUBLE_BARRIER_TYPES, KINDS


def hard_case(rng):
    """Small σ, extreme T, narrow corridors, and a strike or a barrier at or next to the spot."""

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def gap():
        return 1 + rng.choice([between(1e-6, 1e-2), between(0.01, 1), between(0.1, 1)])

    model = Model(
        100,
        rng.choice([0, rng.uniform(-0.03, 0.2)]),
        between(0.01, 1.5),
        rng.choice([0.2, 0.5, 0.8, 0.97, 0.999, 1]),
        rng.choice([0, 0, 1, 25]),
        rng.choice([0, rng.uniform(-0.03, 0.08)]),
    )
    strike = rng.choice([100, 100 + rng.choice([-1, 1]) * between(1e-7, 1), between(50, 200)])
    side = str(rng.choice(["", "", *BARRIER_TYPES, *DOUBLE_BARRIER_TYPES]))
    barriers = {}
    if side:
        level = 100 * gap() if side.startswith("up") else 100 / gap()
        upper = 100 * gap() if side in DOUBLE_BARRIER_TYPES else None
        barriers = {"barrier": level, "barrier_type": side, "upper_barrier": upper}
    return model, Option(str(rng.choice(KINDS)), strike, between(1e-3, 20), **barriers)


def quantities(model, option, nodes):
    """The price and five Greeks by the fixed Talbot rule, to about 0.6·nodes digits."""
    with mp.workdps(nodes + 30):
        spot, rate, sigma, alpha, lam, dividend = map(mp.mpf, astuple(model))
        shift = (max(0, -rate, -dividend) + lam**alpha) ** (1 / alpha) - lam
        radius, h = mp.mpf(2 * nodes) / 5 / option.maturity, mp.mpf(10) ** -(nodes // 2 + 5)
        totals = dict.fromkeys(("price", "delta", "gamma", "vega", "theta", "rho"), 0)
        for k in range(nodes):
            angle = mp.pi * k / nodes
            cot = mp.cot(angle) if k else 0
            s = shift + radius * (angle * (cot + 1j) if k else 1)
            weight = 1 + 1j * (angle + (angle * cot - 1) * cot) if k else 0.5
            p = (s + lam) ** alpha - lam**alpha
            price, slope, bend = _resolvent(option, spot, rate, dividend, sigma, p)
            transforms = {
                "price": price,
                "delta": slope / spot,
                "gamma": (bend - slope) / spot**2,
                "vega": (_resolvent(option, spot, rate, dividend, sigma + h, p)[0] - price) / h,
                "theta": -s * price,  # the payoff's term has no inverse after time 0
                "rho": (_resolvent(option, spot, rate + h, dividend, sigma, p)[0] - price) / h,
            }
            weight *= mp.exp(s * option.maturity) * radius / nodes * p / s
            for name, transform in transforms.items():
                totals[name] += (weight * transform).real
        return {name: float(total) for name, total in totals.items()}


def _resolvent(option, spot, rate, dividend, sigma, p):
    """The solution of (p − L)u = payoff at x = ln spot, and its first two derivatives in x."""
    x, strike, variance = mp.log(spot), mp.log(option.strike), sigma**2
    drift = rate - dividend - variance / 2
    root = mp.sqrt(drift**2 + 2 * variance * (p + rate))
    up, down = (root - drift) / variance, (-root - drift) / variance
    sign = 1 if option.kind.endswith("call") else -1
    cash, shares = (1, 0) if "digital" in option.kind else (-sign * option.strike, sign)
    cash, shares = cash / (p + rate), shares / (p + dividend)
    jump, kink = sign * (cash + shares * option.strike), sign * shares * option.strike
    above = (up * jump - kink) / (down - up)

    def plain(y, n):
        sides = [side for side in (1, -1) if side * (y - strike) >= 0]
        total = 0
        for side in sides:
            height, decay = (above, down) if side > 0 else (above + jump, up)
            total += height * decay**n * mp.exp(decay * (y - strike))
            total += (side == sign) * (cash * (n == 0) + shares * mp.exp(y))
        return total / len(sides)

    kind = option.barrier_type or ""
    walls = [(mp.log(option.barrier), up if kind.startswith("up") else down)] if kind else []
    walls += [(mp.log(option.upper_barrier), up)] if option.upper_barrier else []
    heights = walls and mp.lu_solve(
        [[mp.exp(decay * (at - wall)) for wall, decay in walls] for at, _ in walls],
        [plain(at, 0) for at, _ in walls],
    )
    waves = [(heights[i] * mp.exp(d * (x - wall)), d) for i, (wall, d) in enumerate(walls)]
    knock_in = [sum(wave * decay**n for wave, decay in waves) for n in range(3)]
    return knock_in if kind.endswith("in") else [plain(x, n) - knock_in[n] for n in range(3)]
