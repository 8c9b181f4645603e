"""Learn the noise from the replicates, with pilot fits of the density.

`specification` decides what is given and what is open. `noise` runs the algorithm from top to
bottom; the formulas of its moment step are in `variance.correction`.
"""
