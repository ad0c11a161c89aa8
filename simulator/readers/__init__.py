"""Readers of the users' own files: one module for each kind of data, on top of `table` and `files`."""
