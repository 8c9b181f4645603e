"""Noise laws: P(Ȳ ≤ y | X = x), one class a law. They know nothing of samples or grids.

A new law is a module here with a class that follows `law.NoiseLaw`.
`learning.specification` decides when a fit uses it.
"""
