"""`plethflow bridge`."""

import click

from plethflow_service.commands.bridge_bluetooth import bluetooth
from plethflow_service.commands.bridge_hl7 import hl7, hl7_out
from plethflow_service.commands.bridge_serial import serial


@click.group(commands=[serial, bluetooth, hl7, hl7_out])
def bridge() -> None:
    """Connect an oximeter, a monitor or a hospital's system."""
