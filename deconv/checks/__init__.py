"""Signs that an estimate is not to be trusted. Each is a check of the law that is returned.

A new check is one module here, with a function that returns a `check.Check`. The fit whose
assumption it tests lists it in its `checks`; one of the data alone goes in `results.diagnostics`.
"""
