"""Talk to a plethflow server. Imports without Numba.

These classes are async. `plethflow_client.blocking` has the same three for code that is not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from plethflow_client.device import Device
from plethflow_client.errors import ClientError
from plethflow_client.subscriber import Subscriber

if TYPE_CHECKING:
    from plethflow_client.rest import Rest

__all__ = ["ClientError", "Device", "Rest", "Subscriber"]


def __getattr__(name: str) -> object:
    # The HTTP library is slow to import on a small computer, and only `Rest` needs it.
    if name == "Rest":
        return import_module("plethflow_client.rest").Rest
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
