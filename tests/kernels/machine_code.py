"""Called from Python, a building block or a stage is plain Python. Tests want the machine code, and keep it cached."""

import sys
from functools import cache

import numba

from plethflow.compiler.cache import cached
from plethflow.compiler.jit import BARE
from plethflow.compiler.linking import link


@cache
def compiled(function):
    def call(*arguments):
        return function(*arguments)

    link(sys.modules[function.__module__])
    call.__qualname__ = function.__name__  # Numba names the machine code after it
    return cached(numba.njit(no_cfunc_wrapper=True, **BARE)(call), beside=function)


class Compiled:
    """A module whose functions are compiled."""

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        return compiled(getattr(self._module, name))
