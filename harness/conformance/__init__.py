"""The checks that any pricer for this model should pass."""
