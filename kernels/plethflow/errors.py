"""The one way in which the library refuses."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the mend."""


class TooLargeError(InputError):
    """A file that would unpack to more than the limit."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as missing:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'in the plethflow source folder, run: pip install ".[{extra}]"'
        ) from missing
