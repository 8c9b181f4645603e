"""Nested simulation: from a model to a `Sample`."""
