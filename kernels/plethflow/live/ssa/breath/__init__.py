"""The `ssa` method's breathing: the channels, their spectra, and the waveform."""
