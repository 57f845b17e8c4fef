"""Kernels that only the published methods use. Those shared with the live path are in `plethflow.numerics`."""
