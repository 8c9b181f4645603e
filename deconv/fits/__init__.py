"""Fits: estimates of the law of X, from the means, from a regression, or a mixture of fits.

A new kind of fit is one module here, with a subclass of `fit.Fit`. `choice.fit_sample` decides
where it is used.
"""
