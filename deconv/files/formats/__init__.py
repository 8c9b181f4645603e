"""Decode a format: from bytes to a `Table`, one module a format.

A new format is a module here that returns a `Table`. `source.FORMATS` recognises it by its first
bytes, and `reader._open_table` calls it.
"""
