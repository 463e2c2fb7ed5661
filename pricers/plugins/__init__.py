"""Finding and loading pricers."""
