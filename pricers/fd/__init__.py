"""The paper's weighted finite-difference scheme, and the conditions under which it is proven."""

from pricers.fd.conditions import convergence_condition, optimal_theta, stability_condition
from pricers.fd.pricer import WeightedScheme

__all__ = ["WeightedScheme", "convergence_condition", "optimal_theta", "stability_condition"]
