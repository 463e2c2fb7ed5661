"""American cases that the tests share: those with known prices, and seeded hard ones."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pricers import Model, Option, rescale


def american(kind, strike, maturity):
    return Option(kind, strike, maturity, exercise="american")


def known_rows():
    """(model, option, price, boundary). The boundary is None where exercise never pays."""
    names = ("spot", "rate", "sigma", "alpha", "lam", "dividend")
    with Path(__file__).with_name("reference_american.csv").open() as file:
        return [
            (
                Model(*(float(row[name]) for name in names)),
                american(row["kind"], float(row["strike"]), float(row["maturity"])),
                float(row["price"]),
                float(row["boundary"]) if row["boundary"] else None,
            )
            for row in csv.DictReader(file)
        ]


def hard_case(seed):
    """A wide random put with one hard feature. Half become calls, and a third change time unit."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    rate = spread(0.005, 0.3)
    fields = {
        "spot": 100 * spread(0.7, 1.4),
        "rate": rate,
        "sigma": spread(0.1, 0.8),
        "alpha": rng.uniform(0.15, 0.98) if rng.random() < 0.8 else 1,
        "lam": spread(0.01, 10) * (rng.random() < 0.6),
        "dividend": rate * rng.uniform(0, 1) * (rng.random() < 0.6),
        "maturity": spread(0.05, 5),
    }
    features = [
        {"lam": spread(20, 1000), "alpha": rng.uniform(0.2, 0.9)},  # a long clock
        {"maturity": spread(10, 100)},
        {"maturity": spread(1e-6, 1e-2), "spot": 100 * spread(0.98, 1.02)},
        {"alpha": spread(0.01, 0.15)},
        {"alpha": 1 - spread(1e-6, 0.02)},
        {"sigma": spread(0.01, 0.08), "spot": 100 * spread(0.99, 1.02)},
        {"sigma": spread(1, 3)},
        {"dividend": rate * spread(1.2, 8), "spot": 100 * spread(0.2, 1.2)},
        {"dividend": rate * spread(1.2, 3), "sigma": spread(0.02, 0.1)},  # drift dominates
        {"dividend": rate * spread(0.97, 1.03)},
        {"rate": 0, "dividend": -spread(0.005, 0.1)},
        {"rate": spread(1e-8, 1e-3), "dividend": 0, "spot": 100 * spread(0.3, 1)},
        {"dividend": -spread(0.005, 0.2)},
        {"rate": -rate / 5, "dividend": -rate / 5 * spread(0.5, 8)},  # often two boundaries
        {"rate": spread(0.5, 3)},
    ]
    fields |= features[seed % len(features)]
    option = american("put", 100, fields.pop("maturity"))
    model = Model(**fields)
    if rng.random() < 0.5:
        option = replace(option, kind="call", strike=model.spot)
        model = replace(model, spot=100, rate=model.dividend, dividend=model.rate)
    return rescale(model, option, spread(1e-9, 1e9) if rng.random() < 1 / 3 else 1)
