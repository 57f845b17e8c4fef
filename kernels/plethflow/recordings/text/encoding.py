"""From a file's bytes to its text."""

import codecs
import re

from plethflow.errors import InputError

# UTF-32's mark begins with UTF-16's, so it is tried first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
OTHER_FORMATS = {
    b"%PDF": "a PDF report; export the waveform as CSV or EDF",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which can run code and is never opened; save the samples with numpy.savez",
    ),
}


def decode(content: bytes, notes: list[str]) -> str:
    """The text, with every kind of line end as a newline."""
    for signature, what in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"the file is {what}")
    encoding = encoding_of(content[:512])
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on digits, so a wrong guess can garble names only.
        if encoding == "utf-8" and not _is_mostly_utf8(content[: 1 << 16]):
            encoding = "cp1252"
            notes.append("The text is not UTF-8 and was read as Windows-1252.")
        text = content.decode(encoding, errors="replace")
    head = text[:4096]
    if sum(character < "\t" or "\r" < character < " " for character in head) > len(head) / 20:
        raise InputError(
            "the file is neither text nor a format that is known; a WFDB record is read through its .hea file"
        )
    if re.match(r'[\s\[]*\{\s*"[^"\n]*"\s*:', head) and text.rstrip().endswith(("}", "]")):
        raise InputError("the file is JSON; write the samples as CSV or, to REST, send it as application/json")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.endswith("\n") and text[-2:-1] not in "\n\x00\x1a":
        return text  # as nearly always, which spares two copies
    return text.rstrip("\n\x00\x1a") + "\n"


def _is_mostly_utf8(head: bytes) -> bool:
    """A stray byte must not spoil the narrow space in each row's clock."""
    text = head.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 10 * max(1, text.count("\ufffd"))


def encoding_of(head: bytes) -> str:
    """By the byte-order mark. Without one, UTF-16 shows in that every other byte of a table of numbers is zero."""
    for mark, name in MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = (head[start::2].count(0) > len(head) / 4 for start in (0, 1))
    return "utf-8" if even == odd else "utf-16-be" if even else "utf-16-le"
