"""Estimate the law of a replicate with no family assumed, through a latent score.

`model` defines it, `fit` fits it, and `law` turns the fit into a `table` of probabilities.
`noise.learned` makes a noise model of the result.
"""
