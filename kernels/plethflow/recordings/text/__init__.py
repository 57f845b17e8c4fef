"""Delimited text, from bytes to columns of numbers: the encoding, the layout, the schema and the rows."""
