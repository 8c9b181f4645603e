"""What every stage of the reader shares: options, limits, cells, tables and the log."""
