"""The fitted distribution and what is derived from it."""
