"""Reading a serial port through pauses and pulled cables."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial
from serial.tools import list_ports

from plethflow_client.bridges.events import Tell
from plethflow_client.bridges.oximeters.episodes import TICK, Block
from plethflow_client.bridges.oximeters.frames import Line
from plethflow_client.bridges.oximeters.tuning import Tuner
from plethflow_client.errors import ClientError

RETRY = 0.25
ADAPTERS = {
    0x10C4: "a Silicon Labs adapter, as in a CMS50's cable",
    0x0403: "an FTDI adapter, as in a Nonin's cable",
    0x2341: "an Arduino: --device lines",
}


def likely_ports() -> list[str]:
    """A line for each. A computer lists dozens of ports that lead nowhere; those have no description."""
    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port.device))
    return [
        f"{port.device}  {port.description}" + (f" ({ADAPTERS[port.vid]})" if port.vid in ADAPTERS else "")
        for port in ports
        if port.vid is not None or port.description != "n/a" or "rfcomm" in port.device
    ]


def read_port(path: str, tuner: Tuner, tell: Tell) -> Iterator[Block]:
    """A block every tenth of a second or so, for ever."""
    opened, told = False, ""
    while True:
        try:
            with _open(path, tuner.line) as port:
                if told:
                    tell(f"{path} is there now.")
                opened, told = True, ""
                yield from _read(port, tuner)
        except OSError as fault:
            # Just after a cable comes back its port may be closed to us for a moment, so only the first try is final.
            if not (opened or told or _is_absent(fault)):
                raise ClientError("port", _refusal(path, fault)) from None
            news = f"{path} {'has gone' if opened else 'is not there'}; waiting for it. Is the cable plugged in?"
            if fault.errno in (errno.EACCES, errno.EBUSY, errno.EAGAIN):
                news = f"Warning: {_refusal(path, fault)}."
            if news != told:
                tell(told := news)
        time.sleep(RETRY)
        yield Block(time.monotonic())


def _read(port: serial.Serial, tuner: Tuner) -> Iterator[Block]:
    line, fresh = tuner.line, True
    tuner.begin(time.monotonic())
    while True:
        if words := tuner.to_write(time.monotonic()):
            with suppress(serial.SerialTimeoutException):  # it will be asked again
                port.write(words)
        data = port.read(1 << 14)
        yield Block(now := time.monotonic(), data, fresh)
        fresh = tuner.gives_up(now)
        if tuner.line != line:
            _set(port, line := tuner.line)


def _open(path: str, line: Line) -> serial.Serial:
    """Software flow control stays off, or the samples 17 and 19 would vanish."""
    with _naming_a_refused(line.baud):
        port = serial.Serial(path, line.baud, timeout=TICK, write_timeout=TICK, xonxoff=False, exclusive=True)
    _set(port, line)
    return port


def _set(port: serial.Serial, line: Line) -> None:
    with _naming_a_refused(line.baud):
        port.parity, port.baudrate = serial.PARITY_NONE, line.baud
    with suppress(Exception):  # a virtual port has no parity, and may refuse to be given one
        port.parity = line.parity


@contextmanager
def _naming_a_refused(baud: int) -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as fault:  # the library passes on the terminal driver's own errors
        raise OSError(errno.EINVAL, f"it cannot be set to {baud} baud") from fault


def _is_absent(fault: OSError) -> bool:
    return fault.errno == errno.ENOENT or "FileNotFoundError" in str(fault)  # on Windows, only the text says so


def _refusal(path: str, fault: OSError) -> str:
    if fault.errno == errno.EACCES:
        return f"no permission to read {path}; join the group that owns it, which is often dialout, and log in again"
    if fault.errno in (errno.EBUSY, errno.EAGAIN):
        return f"another program has {path} open; close it first"
    return f"{path} cannot be used as a serial port ({fault.strerror or fault}); leave out PORT to list the likely ones"
