"""Double barriers by the closed form, the transform and the sampling methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
from known import double_barrier_rows, scale
from scipy import integrate

from pricers import Model, Option, black_scholes, create
from pricers.core.contracts import KINDS
from pricers.core.curve import QUANTITIES
from pricers.core.payoff import without_barrier
from pricers.sampling.crr import tree_prices
from pricers.transform.european import invert

MODEL = Model(100, 0.04, 0.3, 0.7, 1, 0.01)
METHODS = {
    "laplace": create("laplace"),
    "qmc": create("qmc"),
    "mc": create("mc", samples=4000),
    "payoff": create("mc", estimator="payoff"),
    "crr": create("crr", samples=1000),
}


def double(kind, strike, maturity, side="out"):
    return Option(kind, strike, maturity, 85, f"double-{side}", upper_barrier=120)


@pytest.mark.parametrize("name", METHODS)
def test_reference_rows(name):
    rng = np.random.default_rng(3)
    for model, option, true in double_barrier_rows():
        quote = METHODS[name].price(model, option, rng)
        allowed = 1e-9 * scale(model, option, true) if name == "laplace" else 4 * quote.error
        assert abs(quote.value - true) <= allowed, (model, option)
        assert name != "laplace" or not quote.warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("strike", [80, 85, 103, 125])
@pytest.mark.parametrize("tau", [0.02, 0.26, 0.27, 2])  # images turn into modes at 0.264
def test_closed_form_is_the_integral_of_the_payoff_over_the_surviving_paths(kind, strike, tau):
    model, option = replace(MODEL, alpha=1), double(kind, strike, tau)
    low, high, variance, drift = math.log(0.85), math.log(1.2), 0.09 * tau, (0.03 - 0.045) * tau
    shifts = 2 * (high - low) * np.arange(-20, 21)

    def integrand(y):
        gain = (100 * math.exp(y) - strike) * (1 if "call" in kind else -1)
        bells = np.exp(-((y + shifts - [[0], [2 * high]]) ** 2) / (2 * variance)).sum(axis=1)
        density = (bells[0] - bells[1]) * math.exp(drift * (y - drift / 2) / variance)
        return (float(gain > 0) if "digital" in kind else max(gain, 0)) * density

    integral = integrate.quad(integrand, low, high, points=[math.log(1.03)])[0]
    expected = math.exp(-0.04 * tau) * integral / math.sqrt(2 * math.pi * variance)
    assert black_scholes(model, option, [tau])[0] == pytest.approx(expected, abs=1e-10)
    assert invert(model, option).value == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_in_and_out_add_up_to_the_plain_option(name, kind):
    def price(option):
        return METHODS[name].at_budget(0.1).price(MODEL, option, np.random.default_rng(1)).value

    out, knock_in = double(kind, 103, 0.3), double(kind, 103, 0.3, "in")
    # A tree's knock-out can dip below 0, where it is cut off.
    tolerance = 1e-4 if name == "crr" else 1e-10
    assert price(out) + price(knock_in) == pytest.approx(price(without_barrier(out)), rel=tolerance)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_spots_at_or_beyond_a_barrier(name, quantity):
    def values(option):
        pricer, rng = METHODS[name].at_budget(0.1), np.random.default_rng(1)
        return list(pricer.price_curve(MODEL, option, [60, 85, 120, 150], rng, quantity).values)

    assert values(double("put", 103, 1)) == [0, 0, 0, 0]
    assert values(double("put", 103, 1, "in")) == values(Option("put", 103, 1))


@pytest.mark.parametrize("side", ["out", "in"])
@pytest.mark.parametrize("kind", KINDS)
def test_tree_converges_at_first_order(kind, side):
    option, tau = double(kind, 103, 1, side), np.geomspace(0.05, 10, 40)
    exact = black_scholes(MODEL, option, tau)
    coarse, fine = (np.abs(tree_prices(MODEL, option, tau, n) - exact).mean() for n in (200, 3200))
    assert fine <= coarse / 8
