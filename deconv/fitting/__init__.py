"""The estimators: the penalty, the constraints, the QP and the log-spline.

A new constraint gets a key in `constraints`, which checks it and moves it to the standard scale,
and linear rows in `shape_constraints`.
"""
