"""Saying what is on a serial port when its bytes fit no frame."""

import re

from plethflow_client.bridges.oximeters.frames import DECODERS, SIZE

USUAL_BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400)
NEWER_CMS50 = re.compile(rb"(\x01[\x80-\xff]{8}){5}")
# A port that listens too fast sees each bit as several, and so mostly bytes that are one run of ones.
STRETCHED = bytes(
    {(0xFF << shift) & 0xFF for shift in range(9)} | {0x06, 0x18, 0x1E, 0x60, 0x66, 0x78, 0x7E, 0x86, 0x98, 0x9E, 0xE6}
)


def diagnose(data: bytes, device: str, baud: int | None) -> str:
    """The likely cause and its mend. `baud` is None for a capture."""
    at = f" at {baud} baud" if baud else ""
    return f"The bytes{at} do not fit --device {device}. {_explain(data, device, baud)}"


def _explain(data: bytes, device: str, baud: int | None) -> str:
    if fitting := [name for name in DECODERS if name != device and _fits(name, data)]:
        likely = [name for name in fitting if DECODERS[name].baud == baud] or fitting
        return f"They look like --device {' or '.join(likely)}."
    if NEWER_CMS50.search(data):
        return "They look like a CMS50 with newer firmware, whose protocol is not supported."
    if len(re.findall(rb"[\t\r\n -~]", data)) > 0.95 * len(data) and re.search(rb"[\r\n]", data):
        if re.search(rb"(?i)spo2 ?=", data):
            return "They are text with rates and no waveform; set the device to its waveform format."
        if device == "lines":
            return "They are text, but not rows of numbers; have the board print one sample in each line."
        return "They are lines of text: use --device lines, with --sample-rate."
    usual = ", ".join(f"{name} {decoder.baud}" for name, decoder in DECODERS.items())
    others = [each for each in USUAL_BAUDS if each != baud]
    if baud and baud > USUAL_BAUDS[0] and len(data.translate(None, STRETCHED)) < 0.1 * len(data):
        slower = ", ".join(str(each) for each in reversed(others) if each < baud)
        return f"The baud rate looks too high: try --baud {slower} (usual: {usual})."
    return f"The baud rate is probably wrong: try --baud {', '.join(map(str, others))} (usual: {usual})."


def _fits(name: str, data: bytes) -> bool:
    decoder = DECODERS[name]()
    decoder.feed(data)
    return decoder.frames * SIZE > 0.8 * len(data)
