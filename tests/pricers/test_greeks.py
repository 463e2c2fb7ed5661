"""Curves and Greeks of the transform and the sampling methods, against independent values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from known import greek_rows, scale
from precise import hard_case, quantities

from pricers import Model, Option, create, rescale
from pricers.core.curve import QUANTITIES
from pricers.core.identities import unscaling
from pricers.sampling import draws

MODEL, PUT = Model(100, 0.05, 0.3, 0.7, 1, 0.01), Option("put", 105, 0.8)
DOUBLE_IN = replace(PUT, barrier=80, barrier_type="double-in", upper_barrier=130)
LAPLACE = create("laplace")
SAMPLERS = {
    "mc": create("mc", samples=2000),
    "payoff": create("mc", samples=2000, estimator="payoff"),
    "qmc": create("qmc", samples=1024),
    "crr": create("crr", samples=600, tree_steps=100),
}


def at_spot(pricer, model, option, quantity, seed=0):
    rng = np.random.default_rng(seed)
    return pricer.price_curve(model, option, [model.spot], rng, quantity).quote()


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize(
    ("pricer", "tolerance", "errors"),
    [(LAPLACE, 1e-8, 0), *((p, 1e-12, 4) for p in SAMPLERS.values())],
    ids=["laplace", *SAMPLERS],
)
def test_reference_greeks(pricer, tolerance, errors, quantity):
    warned = 0
    for seed, (model, option, values) in enumerate(greek_rows()):
        quote, true = at_spot(pricer, model, option, quantity, seed), values[quantity]
        allowed = tolerance * scale(model, option, true, quantity) + errors * quote.error
        assert quote.warnings or abs(quote.value - true) <= allowed, (model, option)
        warned += bool(quote.warnings)
    assert warned <= (9 if pricer.stochastic else 0)


@pytest.mark.heavy
def test_laplace_is_right_or_warns_on_hard_cases():
    rng, judged = np.random.default_rng(10), 0
    for _ in range(40):
        model, option = hard_case(rng)
        rough, fine = (quantities(model, option, nodes) for nodes in (28, 40))
        for quantity, true in fine.items():
            quote, size = (
                at_spot(LAPLACE, model, option, quantity),
                scale(model, option, true, quantity),
            )
            if not quote.warnings and abs(true - rough[quantity]) < 1e-10 * size:
                judged += 1
                assert abs(quote.value - true) <= 1e-8 * size, (model, option, quantity)
    assert judged > 210


@pytest.mark.heavy
@pytest.mark.parametrize("name", SAMPLERS)
def test_samplers_are_within_their_errors_or_warn_on_hard_cases(name):
    rng, judged = np.random.default_rng(11), 0
    for seed in range(60):
        model, option = hard_case(rng)
        for quantity in QUANTITIES:
            true, quote = (
                at_spot(p, model, option, quantity, seed) for p in (LAPLACE, SAMPLERS[name])
            )
            if not (quote.warnings or true.warnings):
                judged += 1
                allowed = 5 * quote.error + 1e-8 * scale(model, option, true.value, quantity)
                assert abs(quote.value - true.value) <= allowed, (model, option, quantity)
    assert judged > 180


@pytest.mark.parametrize("name", ["mc", "payoff", "qmc"])
@pytest.mark.parametrize("quantity", ["delta", "gamma", "vega", "theta", "rho"])
def test_a_greeks_stated_error_is_its_scatter(name, quantity):
    model = replace(MODEL, lam=0)
    true = at_spot(LAPLACE, model, PUT, quantity).value
    quotes = [at_spot(SAMPLERS[name], model, PUT, quantity, seed) for seed in range(40)]
    rmse = math.sqrt(np.mean([(quote.value - true) ** 2 for quote in quotes]))
    assert 0.5 < rmse / np.mean([quote.error for quote in quotes]) < 1.5


@pytest.mark.parametrize(("alpha", "lam"), [(0.05, 3), (0.5, 1e-8), (0.7, 100), (0.999, 1)])
def test_theta_from_the_clocks_speed_has_the_accuracy_of_a_price(alpha, lam):
    model = replace(MODEL, alpha=alpha, lam=lam)
    quote = at_spot(create("qmc", samples=1 << 16), model, PUT, "theta")
    assert quote.value == pytest.approx(at_spot(LAPLACE, model, PUT, "theta").value, rel=1e-5)


@pytest.mark.parametrize("quantity", ["delta", "gamma", "theta"])
def test_a_trees_greeks_converge_at_first_order(quantity):
    model, spots = replace(MODEL, alpha=1), np.linspace(90, 120, 31)
    true = LAPLACE.price_curve(model, PUT, spots, None, quantity).values
    coarse, fine = (
        abs(tree.price_curve(model, PUT, spots, None, quantity).values - true).max()
        for tree in (create("crr", samples=2, tree_steps=n) for n in (100, 6400))
    )
    assert math.log(coarse / fine, 64) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["laplace", *SAMPLERS])
@pytest.mark.parametrize("option", [PUT, DOUBLE_IN], ids=["plain", "double-in"])
def test_a_curve_is_the_prices_from_the_same_draws(name, option):
    pricer, spots = SAMPLERS.get(name, LAPLACE), [110, 70, 105, 80, 110, 140]
    curve = pricer.price_curve(MODEL, option, spots, np.random.default_rng(4))
    prices = [pricer.price(replace(MODEL, spot=s), option, np.random.default_rng(4)) for s in spots]
    assert list(curve.spots) == spots
    assert curve.values == pytest.approx([quote.value for quote in prices], rel=1e-9)


@pytest.mark.parametrize("name", ["mc", "payoff", "crr"])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_curve_draws_the_clock_once(name, quantity, monkeypatch):
    calls, sample = [], draws.exact.sample_clock
    monkeypatch.setattr(draws.exact, "sample_clock", lambda *a: calls.append(a) or sample(*a))
    SAMPLERS[name].price_curve(MODEL, PUT, [90, 100, 110], None, quantity)
    assert len(calls) == 1


def test_far_spots_take_the_curves_error_in_place_of_a_warning():
    spots, pricer = np.geomspace(50, 2000, 12), SAMPLERS["payoff"]
    curve = pricer.price_curve(MODEL, PUT, spots, np.random.default_rng(0))
    assert at_spot(pricer, replace(MODEL, spot=2000), PUT, "price").warnings
    assert not curve.warnings
    assert all(abs(curve.values - LAPLACE.price_curve(MODEL, PUT, spots).values) < 4 * curve.errors)


@pytest.mark.parametrize("name", ["mc", "qmc"])
def test_a_spike_before_the_shortest_draw_is_in_the_error(name):
    option = Option("digital_call", 100 * (1 + 1e-9), 1)
    quote, true = (at_spot(p, MODEL, option, "gamma") for p in (SAMPLERS[name], LAPLACE))
    assert abs(true.value) / 2 < abs(quote.value - true.value) < 4 * quote.error


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize(("sigma", "strike"), [(0, 103), (1e-6, 103), (0, 100)])
def test_a_spike_between_the_draws_is_warned_of(name, sigma, strike):
    model, option = replace(MODEL, sigma=sigma), Option("digital_call", strike, 1)
    assert at_spot(LAPLACE, model, option, "delta").value > 0.005  # every draw gives 0
    assert any("drift" in note for note in at_spot(SAMPLERS[name], model, option, "delta").warnings)


def test_the_stepping_sampler_gives_a_finite_gamma_at_the_strike():
    pricer, option = create("mc", samples=2000, sampler="stepping"), replace(PUT, strike=100)
    quote, true = (at_spot(p, MODEL, option, "gamma") for p in (pricer, LAPLACE))
    assert quote.value == pytest.approx(true.value, rel=0.1)


@pytest.mark.parametrize("name", ["laplace", *SAMPLERS])
@pytest.mark.parametrize("beta", [1e-8, 1e8])
def test_greeks_scale_back_from_another_unit_of_time(name, beta):
    pricer = SAMPLERS.get(name, LAPLACE)
    for quantity in QUANTITIES:
        plain = at_spot(pricer, MODEL, PUT, quantity)
        scaled = at_spot(pricer, *rescale(MODEL, PUT, beta), quantity)
        factor = unscaling(MODEL.alpha, beta, quantity)
        assert factor * scaled.value == pytest.approx(plain.value, rel=1e-8), quantity
        assert factor * scaled.error == pytest.approx(plain.error, rel=1e-3, abs=1e-8), quantity


@pytest.mark.parametrize("name", ["laplace", *SAMPLERS])
def test_greeks_at_maturity_zero_are_their_limits(name):
    pricer, option = SAMPLERS.get(name, LAPLACE), replace(PUT, maturity=0)
    delta, gamma = (
        pricer.price_curve(MODEL, option, [90, 105, 120], None, q) for q in ("delta", "gamma")
    )
    assert (list(delta.values), delta.warnings) == ([-1, -0.5, 0], ())
    assert "unbounded at spot 105" in gamma.warnings[0]
