"""Talk to a plethflow server. Imports without Numba."""
