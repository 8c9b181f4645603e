"""Build the sample: check the values, drop totals, and reduce the rows to statistics."""
