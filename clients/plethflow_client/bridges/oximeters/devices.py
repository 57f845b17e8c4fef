"""The devices that `--device` names."""

from typing import NamedTuple

from plethflow_client.bridges.oximeters.frames import FrameDecoder
from plethflow_client.bridges.oximeters.nonin import NoninFormat2, NoninFormat7
from plethflow_client.bridges.oximeters.sync_bit import Berry, NewerCms50, OlderCms50
from plethflow_client.bridges.oximeters.viatom import Viatom

LEAST_FIT = 0.8  # of the bytes, in sound frames


class Wireless(NamedTuple):
    """`names` are how the names that it advertises begin, and `characteristic` notifies its bytes."""

    names: tuple[str, ...]
    service: str
    characteristic: str


# The forms of one device have one sample rate.
FORMS: dict[str, tuple[type[FrameDecoder], ...]] = {
    "cms50": (OlderCms50, NewerCms50),
    "berry": (Berry,),
    "nonin": (NoninFormat2, NoninFormat7),
    "viatom": (Viatom,),
}
CABLED = ("cms50", "berry", "nonin")
# These are Microchip's and Nordic's serial services, which many other products have too.
WIRELESS = {
    "berry": Wireless(
        ("BerryMed", "BM1000"), "49535343-fe7d-4ae5-8fa9-9fafd205e455", "49535343-1e4d-4bd9-ba61-23c647249616"
    ),
    "viatom": Wireless(("PC-60F",), "6e400001-b5a3-f393-e0a9-e50e24dcca9e", "6e400003-b5a3-f393-e0a9-e50e24dcca9e"),
}


def fits(device: str, data: bytes, baud: int | None = None) -> bool:
    """Whether these bytes are in one of its forms; with `baud`, in one that is sent at that rate."""
    decoders = [form() for form in FORMS[device] if baud is None or form.line.baud == baud]
    for decoder in decoders:
        decoder.feed(data)
    return any(decoder.sound_bytes > LEAST_FIT * len(data) for decoder in decoders)
