"""An HL7 v2 message as segments and fields. No I/O."""

import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import islice

import hl7

from plethflow_client.bridges.hl7.terms import ATTRIBUTES, WAVES, Term, term_of

MOST_SEGMENTS, MOST_PARTS = 2000, 50_000  # of what is read in one message; they bound the time that it takes
OPENING = re.compile(r"MSH(([!-/:-@\[-`{-~])[!-/:-@\[-`{-~]{4})#?\2")  # the delimiters, which are punctuation
TWO_BYTE_SETS = re.compile("BIG-5|GB 18030")  # of MSH-18; a character's second byte may be that of a delimiter
NUMBER = re.compile(r"[-+]?(\d{1,15}(\.\d{0,20})?|\.\d{1,20})([eE][-+]?\d)?", re.A)
SIMULATED = frozenset({"DEMO", "TEST"})  # in OBX-8


class Malformed(ValueError):
    """The text goes back to the sender, so it names the field and never quotes the message."""


def _parse(delimiters: str, line: str) -> list[list[list[str]]]:
    """A segment's fields, their repetitions, and their components.

    Only blanks are trimmed: what Python takes for other space may be the last byte of a character in UTF-8.
    """
    line += delimiters[0]  # or the library would trim the last field
    segment = hl7.parse(line if line.startswith("MSH") else f"MSH{delimiters}{delimiters[0]}\r{line}")[-1]
    rows = ([[each] if isinstance(each, str) else map(str, each) for each in found] for found in segment)
    return [[[part.strip(" \t").replace('""', "") for part in row] for row in each] for each in rows]


_remembered = lru_cache(maxsize=4096)(_parse)  # a monitor repeats most of its segments in every message


class Segment:
    """Fields and components by their HL7 numbers; what is absent is empty. Escapes stay, as nothing here is prose.

    `array` has all the components of an OBX's value, and `term` is what that is.
    """

    def __init__(self, delimiters: str, line: str, term: Term | None = None) -> None:
        self.name, self.term, self.array = line[:3], term, [""]
        if self.name == "OBX" and len(fields := line.split(delimiters[0], 6)) > 5:
            # The library would take longer over a wave's samples than over all the rest.
            self.array, fields[5] = fields[5].split(delimiters[1]), fields[5].partition(delimiters[1])[0]
            line = delimiters[0].join(fields)
        self._fields = (_remembered if len(line) < 200 else _parse)(delimiters, line)

    def repetitions(self, number: int) -> list[list[str]]:
        return self._fields[number] if number < len(self._fields) else [[""]]

    def parts(self, number: int) -> list[str]:
        return self.repetitions(number)[0]

    def __getitem__(self, number: int) -> str:
        return self.parts(number)[0]

    @property
    def is_withdrawn(self) -> bool:
        return self[11] in ("X", "D", "W") or any(flag[0] == "INV" for flag in self.repetitions(8))

    @property
    def is_simulated(self) -> bool:
        return self.name == "OBX" and any(flag[0] in SIMULATED for flag in self.repetitions(8))


class Message:
    """`pleth_names` are codes or names under which a sender has its pleth, beside those that we know."""

    def __init__(self, text: str, pleth_names: tuple[str, ...] = ()) -> None:
        self.length, self._pleth_names = len(text), pleth_names
        self._lines = [line for line in re.split("[\r\n]", text.removeprefix("\xef\xbb\xbf")) if line.strip()]
        opening = OPENING.match(self._lines[0]) if self._lines else None
        if not opening or len(set(opening[1])) < 5:
            raise Malformed("a message must begin with MSH and its five delimiters")
        self._delimiters = opening[1]
        self._has_pairs = bool(TWO_BYTE_SETS.search(self._lines[0]))
        if self._has_pairs:
            self._lines = [re.sub("[\x81-\xfe].", self._escape_pair, line) for line in self._lines]
        self.header = Segment(self._delimiters, self._lines[0][:4096])
        self.control_id = self.header[10]
        self.kind = tuple(self.header.parts(9)[:2])
        application = self.header.parts(3)
        self.device = next(filter(None, application[1:2]), application[0])

    def _escape_pair(self, pair: re.Match[str]) -> str:
        first, second = pair[0][0], pair[0][1]
        return f"{first}\\X{ord(second):02X}\\" if second in self._delimiters[:3] else pair[0]

    def as_sent(self, text: str) -> str:
        """A text of this message, with its characters whole again."""
        escaped = r"(?<=[\x81-\xfe])\\X([2-7][0-9A-F])\\"
        return re.sub(escaped, lambda found: chr(int(found[1], 16)), text) if self._has_pairs else text

    def wants_answer(self, taken: bool) -> bool:
        """MSH-15 and MSH-16 may each ask for one never, only on an error, or only on success."""
        return not {self.header[15], self.header[16]} <= {"NE", "ER" if taken else "SU"}

    @cached_property
    def segments(self) -> list[Segment]:
        """Those that we read."""
        kept = list(islice(self._wanted(), MOST_SEGMENTS + 1))
        whole = "".join(line for line, _ in kept)
        if len(kept) > MOST_SEGMENTS or sum(map(whole.count, self._delimiters)) > MOST_PARTS:
            raise Malformed("the message has too many segments or samples; send fewer in each")
        return [Segment(self._delimiters, line, term) for line, term in kept]

    def _wanted(self) -> Iterator[tuple[str, Term | None]]:
        """Other waves lose their samples and their attributes, which are most of a message."""
        bar, caret, other_wave = self._delimiters[0], self._delimiters[1], ""
        for line in self._lines[1:]:
            name, *fields = line.split(bar, 9)
            if not re.fullmatch("[A-Z][A-Z0-9]{2}", name) or name == "MSH":
                raise Malformed("each segment must begin with its three-letter name, and only the first be MSH")
            if name in ("PID", "PV1", "OBR", "MSA"):
                yield line, None
            elif name == "OBX" and len(fields) > 3:
                code, text = [part.strip(" \t") for part in (*fields[2][:500].split(caret), "")][:2]
                term = term_of(fields[1][:10].strip(), code, text, self._pleth_names)
                sub_id, flags = fields[3], "".join(fields[7:8])
                if term in WAVES:
                    other_wave = sub_id if term == Term.OTHER_WAVE else ""
                if term == Term.OTHER_WAVE:
                    yield bar.join([name, *fields[:4], "", "", "", flags]), term
                elif term in ATTRIBUTES and other_wave and sub_id.startswith(f"{other_wave}."):
                    continue
                elif term or any(flag in flags for flag in SIMULATED):
                    yield line, term
