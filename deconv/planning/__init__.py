"""Advice on how to spend a simulation budget."""
