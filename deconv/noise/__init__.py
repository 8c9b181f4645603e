"""Noise models: the law of a scenario's sample mean, given its true mean."""
