"""Baseline estimators, and a harness that compares estimators on common draws."""
