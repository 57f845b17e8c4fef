"""MLLP, the framing of HL7 v2 messages on a TCP connection."""

START, END = b"\x0b", b"\x1c"
LARGEST_MESSAGE = 1 << 20


def wrap(message: str) -> bytes:
    return START + message.encode("latin-1") + END + b"\r"


class Unwrapper:
    """Bytes in, messages out. It skips what lies between frames, and a frame that another breaks into.

    Latin-1 keeps each byte as it came, whatever the sender's character set. Memory is bounded: a message above
    `LARGEST_MESSAGE` comes out cut to one character more than that.
    """

    def __init__(self) -> None:
        self._open: bytearray | None = None

    def feed(self, data: bytes) -> list[str]:
        messages = []
        for number, part in enumerate(data.split(START)):
            if number:
                self._open = bytearray()
            if self._open is not None:
                body, ended, _ = part.partition(END)
                self._open += body[: LARGEST_MESSAGE + 1 - len(self._open)]
                if ended:
                    messages.append(self._open.decode("latin-1"))
                    self._open = None
        return messages
