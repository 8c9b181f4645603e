"""The estimators: the penalty, the constraints, the QP and the log-spline."""
