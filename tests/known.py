"""Known answers that the tests share."""

import csv
from pathlib import Path

import numpy as np
from scipy.special import erfcx

from pricers import Model, Option
from pricers.core.curve import QUANTITIES
from pricers.plugins import registry

BUILT_IN = list(registry.BUILT_IN)
EXAMPLE_3 = Model(spot=2, rate=1, sigma=1, alpha=0.7, lam=1), Option("call", 1, 1)
EXAMPLE_3_PRICE = 1.770353892308183


def reference_rows(*groups):
    """(model, option, price), computed in 70-digit arithmetic by two Laplace inversions."""
    rows = (row for row in _read("reference_prices.csv") if row["group"] in groups or not groups)
    return [(*_case(row), float(row["price"])) for row in rows]


def greek_rows():
    """(model, option, {quantity: value}), for the price and all five Greeks."""
    return [
        (*_case(row), {quantity: float(row[quantity]) for quantity in QUANTITIES})
        for row in _read("reference_greeks.csv")
    ]


def double_barrier_rows():
    """(model, option, price)."""
    return [(*_case(row), float(row["price"])) for row in _read("reference_double_barriers.csv")]


def _read(name):
    with Path(__file__).with_name(name).open() as file:
        return list(csv.DictReader(file))


def _case(row):
    names = ("spot", "rate", "sigma", "alpha", "lam", "dividend")
    levels = {name: float(row[name]) for name in ("barrier", "upper_barrier") if row.get(name)}
    option = Option(
        row["kind"],
        float(row["strike"]),
        float(row["maturity"]),
        barrier_type=row["barrier_type"] or None,
        **levels,
    )
    return Model(*(float(row[name]) for name in names)), option


def scale(model, option, true, quantity="price"):
    """What an error is measured against: the true value, or a floor if that is smaller."""
    floor = {"delta": 1e-3, "gamma": 1e-3 / model.spot}.get(quantity, 1e-3 * model.spot)
    return max(abs(true), floor / model.spot if "digital" in option.kind else floor)


def half_density(u, lam, t):
    """The density of S(t) at α = 1/2, in closed form."""
    g = np.sqrt(lam)
    bell = np.exp(-((u - 2 * g * t) ** 2) / (4 * t))
    return bell * (1 / np.sqrt(np.pi * t) - g * erfcx((u + 2 * g * t) / (2 * np.sqrt(t))))
