"""Heavy REST work, done in worker processes so that it never holds up live streams."""
