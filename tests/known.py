"""Known answers that the tests share."""

import csv
from pathlib import Path

import numpy as np
from scipy.special import erfcx

from pricers import Model, Option
from pricers.plugins import registry

BUILT_IN = list(registry.BUILT_IN)
EXAMPLE_3 = Model(spot=2, rate=1, sigma=1, alpha=0.7, lam=1), Option("call", 1, 1)
EXAMPLE_3_PRICE = 1.770353892308183


def reference_rows(*groups):
    """(model, option, price), computed in 70-digit arithmetic by two Laplace inversions."""
    rows = []
    with Path(__file__).with_name("reference_prices.csv").open() as file:
        for row in csv.DictReader(file):
            if row["group"] in groups or not groups:
                names = ("spot", "rate", "sigma", "alpha", "lam", "dividend")
                option = Option(
                    row["kind"],
                    float(row["strike"]),
                    float(row["maturity"]),
                    float(row["barrier"]) if row["barrier"] else None,
                    row["barrier_type"] or None,
                )
                rows.append((Model(*(float(row[n]) for n in names)), option, float(row["price"])))
    return rows


def scale(model, option, true):
    return max(abs(true), 1e-3 if "digital" in option.kind else 1e-3 * model.spot)


def half_density(u, lam, t):
    """The density of S(t) at α = 1/2, in closed form."""
    g = np.sqrt(lam)
    bell = np.exp(-((u - 2 * g * t) ** 2) / (4 * t))
    return bell * (1 / np.sqrt(np.pi * t) - g * erfcx((u + 2 * g * t) / (2 * np.sqrt(t))))
