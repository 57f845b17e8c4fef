"""What the fields of `Vitals` and `Result` say about themselves, so that every output can follow their declaration."""

from dataclasses import MISSING, dataclass, fields
from types import NoneType
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

Note = TypeVar("Note")


@dataclass(frozen=True, slots=True)
class AsChannel:
    """Annotates a field of the vitals that EDF and WFDB files have as a signal, with values from 0 to `highest`."""

    label: str
    unit: str
    highest: float


@dataclass(frozen=True, slots=True)
class AsMarks:
    """Annotates an array of sample indices. `column` is its name in a table."""

    column: str
    most_per_second: int


@dataclass(frozen=True, slots=True)
class ForEach:
    """Annotates an array with a float for each of the `marks`, NaN where unknown. `column` is its name in a table."""

    marks: str
    column: str


@dataclass(frozen=True, slots=True)
class VitalsField:
    """`added` is true of a field with a default, which stored data and other nodes may lack."""

    name: str
    kind: type[float] | type[bool] | type[str]
    choices: tuple[str, ...]  # of a word
    optional: bool
    added: bool
    channel: AsChannel | None

    def to_number(self, value: Any) -> float | None:
        """A flag is 0 or 1, and a word its place in `choices`, to which new ones are therefore appended."""
        number: float | None = self.choices.index(value) if self.choices and value is not None else value
        return number

    def from_number(self, number: float) -> Any:
        if number != number:
            return None
        return self.choices[int(number)] if self.choices else self.kind(number)


@dataclass(frozen=True, slots=True)
class MarksField:
    """`values` are the arrays that go with these marks: each one's column, by its name."""

    name: str
    column: str
    most_per_second: int
    values: dict[str, str]


def vitals_fields(vitals: Any) -> tuple[VitalsField, ...]:
    """All but `index`, in their order."""
    types, channels, found = get_type_hints(vitals), _notes(vitals, AsChannel), []
    for field in fields(vitals):
        if field.name == "index":
            continue
        kind, added = types[field.name], field.default is not MISSING
        if optional := NoneType in get_args(kind):
            [kind] = (each for each in get_args(kind) if each is not NoneType)
        kind, choices = (str, get_args(kind)) if get_origin(kind) is Literal else (kind, ())
        if not (choices or kind in (float, bool)) or (added and field.default is not None):
            raise TypeError(f"{field.name} must be a float, a bool or a Literal, and a new field's default None")
        found.append(VitalsField(field.name, kind, choices, optional, added, channels.get(field.name)))
    return tuple(found)


def marks_fields(result: type) -> tuple[MarksField, ...]:
    values = _notes(result, ForEach)
    return tuple(
        MarksField(
            name,
            marks.column,
            marks.most_per_second,
            {array: note.column for array, note in values.items() if note.marks == name},
        )
        for name, marks in _notes(result, AsMarks).items()
    )


def _notes(owner: type, kind: type[Note]) -> dict[str, Note]:
    hints = get_type_hints(owner, include_extras=True)
    annotated = {name: get_args(hint)[1:] for name, hint in hints.items() if get_origin(hint) is Annotated}
    return {name: note for name, notes in annotated.items() for note in notes if isinstance(note, kind)}
