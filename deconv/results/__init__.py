"""What follows from a fit: posteriors, resamples, diagnostics, and a plain record of it."""
