"""Talk to a plethflow server. Imports without Numba.

These classes are async. `plethflow_client.blocking` has the same three for code that is not.
"""

from plethflow_client.device import Device
from plethflow_client.errors import ClientError
from plethflow_client.rest import Rest
from plethflow_client.subscriber import Subscriber

__all__ = ["ClientError", "Device", "Rest", "Subscriber"]
