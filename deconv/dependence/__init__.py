"""From the data as they were made to a sample that the estimator's assumptions hold for.

`working.prepare` runs the steps: shared random numbers, dependence within rows, and standard errors
that follow their values.
"""
