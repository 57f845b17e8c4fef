"""How kernels are compiled, linked and cached, on top of Numba. docs/compiling.md explains it."""
