"""Stretches of the record as files. Each is written piece by piece, in a process of its own."""
