"""Called from Python, a building block or a stage is plain Python. Tests want the machine code."""

import sys
from functools import cache

import numba

from plethflow.compiled.jit import OPTIONS
from plethflow.compiled.linking import link


@cache
def compiled(function):
    link(sys.modules[function.__module__])
    return numba.njit(_nrt=False, no_cfunc_wrapper=True, **OPTIONS)(lambda *arguments: function(*arguments))


class Compiled:
    """A module whose functions are compiled."""

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        return compiled(getattr(self._module, name))
