"""Decode a format: from bytes to a `Table`, one module a format.

A new format is a module here that returns a `Table`. `source.FORMATS` recognises it by its first
bytes, unless `source.FOREIGN` refuses them first. `tables.open_table` calls it, and
`tables.FORMATS_OF_OPTION` lists the options that it obeys.
"""
