"""Noise models: how a scenario's mean scatters about its true mean.

A new model is one module here. It has a subclass of `model.NoiseModel`, and a function `propose`
that fits it wherever it applies. `choice.CANDIDATES` lists those functions. If users
may ask for it by name, that name goes in `options.NOISES`.
"""
