"""What to simulate next, for the one figure that is wanted.

`target` is that figure. `outlook` says where runs would tell the most of it, from the inputs.
`poor_inputs` tests whether those serve, and `screening` does without them. `evenness` measures how
well a population is spread, and `runner` runs what was chosen.
"""
