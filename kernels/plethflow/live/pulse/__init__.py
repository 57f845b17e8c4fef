"""The pulse: its frequency, its waveform, its beats and its rate."""
