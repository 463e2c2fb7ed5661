"""Option pricers for the tempered subdiffusive Black-Scholes model, behind one interface."""

from pricers.averaging import average_over_clock
from pricers.classical import black_scholes
from pricers.contracts import Model, Option, Quote
from pricers.identities import call_minus_put, expected_discount, rescale
from pricers.interface import Pricer
from pricers.registry import create

__all__ = [
    "Model",
    "Option",
    "Pricer",
    "Quote",
    "average_over_clock",
    "black_scholes",
    "call_minus_put",
    "create",
    "expected_discount",
    "rescale",
]
