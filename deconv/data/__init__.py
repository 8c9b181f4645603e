"""The data interface: every kind of input becomes one `Sample`."""
