"""American options by `laplace`, against known values and what theory says of them."""

import math

import pytest
from american_cases import known_rows

from pricers import create, exercise_boundary

LAPLACE = create("laplace")


@pytest.mark.parametrize(("model", "option", "price", "boundary"), known_rows())
def test_known_prices_and_boundaries(model, option, price, boundary):
    quote = LAPLACE.price(model, option)
    assert abs(quote.value - price) <= min(1e-9 * price, quote.error + 1e-11 * price)
    assert quote.error <= 1e-9 * price and not quote.warnings
    found = exercise_boundary(model, option, [option.maturity])
    assert found == pytest.approx([boundary or math.inf], rel=1e-5)
