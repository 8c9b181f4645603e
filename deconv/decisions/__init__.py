"""The value of information, as a thin layer on the fits and the regression.

`problem` checks the tables. `perfect` gives the value of knowing everything, without the
replicates' noise, and `partial` that of knowing some inputs.
"""
