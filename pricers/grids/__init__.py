"""Finite-difference methods, and the parts that they share with `pricers.fd`."""
