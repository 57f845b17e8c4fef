"""From a file's times to a start, a sample rate and its dropouts; and resampling."""
