"""Where samples come from when there is no device: files and the simulator."""

from plethflow.recordings.simulator import Simulation, simulate

__all__ = ["Simulation", "simulate"]
