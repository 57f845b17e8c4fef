"""The pulse: its frequency, its waveform, the networks that find its beats and its rate, and its rhythm."""
