"""Kernel density estimators and the choice of their bandwidths."""
