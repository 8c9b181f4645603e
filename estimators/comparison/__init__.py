"""The harness that compares estimators on common draws."""
