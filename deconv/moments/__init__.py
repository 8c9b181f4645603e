"""Estimate the noise's variance function, skewness and kurtosis, with pilot fits of the density.

`iteration` runs the algorithm from top to bottom. The formulas of its moment step are in
`variance.correction`. `noise.moments` makes a noise model of the result.
"""
