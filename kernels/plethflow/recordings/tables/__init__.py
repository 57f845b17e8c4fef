"""From a table, of text or of named arrays, to evenly spaced channels. The formats share these."""
