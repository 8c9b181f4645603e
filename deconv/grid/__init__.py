"""From a sample to numbers on a standard scale: the grid, the histogram and the convolution."""
