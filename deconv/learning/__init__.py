"""Learn the noise from the replicates, with pilot fits of the density.

`specification` decides what is given and what is open. `noise` is the whole algorithm.
"""
