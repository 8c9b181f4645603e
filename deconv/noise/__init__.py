"""Noise laws: P(Ȳ ≤ y | X = x). They know nothing of samples or grids.

A new law is a module here with a class that follows `law.NoiseLaw`.
`learning.specification` gives it a `NoiseFamily` and decides when a fit uses it, `results.record`
names it, and `api.study` draws from it for `plan`. A law that is known but for its scale, such as
Laplace's, needs only a cdf in `known`.
"""
