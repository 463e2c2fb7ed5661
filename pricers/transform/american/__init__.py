"""American calls and puts, from an integral equation for the exercise boundary.

A put's boundary b(t) falls as the time left t grows, so a spot below it has been below it at every
shorter maturity, and the equation's memory vanishes there. The classical early-exercise formula
then holds, with the clock's Green's function in place of the normal density. At α = 1 this is the
method of Andersen, Lake and Offengenden (2016).
"""
