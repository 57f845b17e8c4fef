"""HL7 v2 over MLLP: waveforms in from monitors, and rates out to a hospital's system."""
