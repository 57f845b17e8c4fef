"""Processes that do heavy work, compiling included, so that it never holds up live streams."""
