"""Where samples come from when there is no device: files and the simulator."""

from plethflow.recordings.reader import read
from plethflow.recordings.recording import Recording
from plethflow.recordings.simulator import Simulation, simulate

__all__ = ["Recording", "Simulation", "read", "simulate"]
