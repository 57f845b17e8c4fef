"""Numba kernels: the numerical building blocks of the live path and the published methods."""
