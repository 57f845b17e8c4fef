"""Delimited text that is read while it is still being written."""
