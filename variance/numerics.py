"""The numbers that several parts of the estimator share. Each has one meaning."""

LEVEL = 0.005  # of a test of the model, whose outcome changes it or draws a warning
FALSE_CLAIMS = 0.001  # the level of each of the many tests of how the data were made
BELIEVED = 4.0  # the χ² of an effect before any of it is kept: two standard errors
SETTLED = 0.25  # a change in χ² that is not worth another step: half a standard error
MOST_STEPS = 50  # of an iteration that normally ends long before
NUDGE = 1e-5  # the relative step of a finite difference
RIDGE = 1e-11  # on a unit diagonal: makes an optimum unique where data and penalty are silent
BLOCK = 1 << 16  # entries at a time, so that the temporaries stay in cache
FEWEST_SCENARIOS = 20  # from which anything beyond the law of the means is inferred
FEW_ROWS = 2000  # of a larger sample, that fix a handful of parameters well enough
MANY_ROWS = 20_000  # and that stand for its whole law, tails too
