"""Results as files, whether of one separation or of a stretch of the record."""
