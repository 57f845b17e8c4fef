"""Saying what a device may be when its bytes fit no frame."""

import re

from plethflow_client.bridges.oximeters.devices import CABLED, FORMS, WIRELESS, fits

USUAL_BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400)
BAUDS = {name: sorted({form.line.baud for form in FORMS[name]}) for name in CABLED}
# A port that listens too fast sees each bit as several, and so mostly bytes that are one run of ones.
STRETCHED = bytes(
    {(0xFF << shift) & 0xFF for shift in range(9)} | {0x06, 0x18, 0x1E, 0x60, 0x66, 0x78, 0x7E, 0x86, 0x98, 0x9E, 0xE6}
)


def diagnose(data: bytes, device: str, baud: int | None) -> str:
    """The likely cause and its mend. `baud` is None for a capture, or if several were tried."""
    at = f" at {baud} baud" if baud else ""
    return f"The bytes{at} do not fit --device {device}. {_explain(data, device, baud)}"


def diagnose_wireless(data: bytes, device: str) -> str:
    other = next((f"They look like --device {name}." for name in WIRELESS if name != device and fits(name, data)), None)
    return f"The bytes do not fit a {device}. {other or 'Other products have the same service; check the address.'}"


def _explain(data: bytes, device: str, baud: int | None) -> str:
    if fitting := [name for name in CABLED if name != device and fits(name, data)]:
        likely = [name for name in fitting if baud and fits(name, data, baud)] or fitting
        return f"They look like --device {' or '.join(likely)}."
    if fits("viatom", data):
        return "They look like a viatom's: use bridge bluetooth."
    if len(re.findall(rb"[\t\r\n -~]", data)) > 0.95 * len(data) and re.search(rb"[\r\n]", data):
        if re.search(rb"(?i)spo2 ?=", data):
            return "They are text with rates and no waveform; set the device to its waveform format."
        if device == "lines":
            return "They are text, but not rows of numbers; have the board print one sample in each line."
        return "They are lines of text: use --device lines, with --sample-rate."
    usual = ", ".join(f"{name} {' or '.join(map(str, bauds))}" for name, bauds in BAUDS.items())
    others = [each for each in USUAL_BAUDS if each != baud]
    if baud and baud > USUAL_BAUDS[0] and len(data.translate(None, STRETCHED)) < 0.1 * len(data):
        slower = ", ".join(str(each) for each in reversed(others) if each < baud)
        return f"The baud rate looks too high: try --baud {slower} (usual: {usual})."
    return f"The baud rate is probably wrong: try --baud {', '.join(map(str, others))} (usual: {usual})."
