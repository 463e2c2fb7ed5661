"""Methods that invert the price's Laplace transform in maturity."""
