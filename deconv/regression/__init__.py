"""Regress the means on the scenarios' inputs, out of fold. It knows nothing of deconvolution.

`out_of_fold` runs the default or a user's regressor. `calibration` then finds X's mean and variance
given the prediction, so that the law of X is right whatever the regression did.
"""
