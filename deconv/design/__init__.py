"""What to simulate next, for the one figure that is wanted.

`target` is that figure. `outlook` says where runs would tell the most of it, from the inputs.
`screening` does without them, and `runner` runs what was chosen.
"""
