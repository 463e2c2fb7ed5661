"""Methods that draw the clock at random."""
