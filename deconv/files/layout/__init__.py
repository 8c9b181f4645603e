"""Find the table among a file's rows, and the role of each of its columns."""
