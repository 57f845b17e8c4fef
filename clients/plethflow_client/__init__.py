"""Talk to a plethflow server. Imports without Numba.

These classes are async. `plethflow_client.blocking` has the same three for code that is not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from plethflow_client.errors import ClientError

if TYPE_CHECKING:
    from plethflow_client.device import Device
    from plethflow_client.rest import Rest
    from plethflow_client.subscriber import Subscriber

__all__ = ["ClientError", "Device", "Rest", "Subscriber"]


def __getattr__(name: str) -> object:
    # Their libraries are slow to import on a small computer, and few programs need them all.
    if name in __all__:
        return getattr(import_module(f"{__name__}.{name.lower()}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
