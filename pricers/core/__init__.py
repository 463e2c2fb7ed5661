"""Contracts, the pricer interface, and the mathematics that every method shares."""
