"""What is asked of a file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Real

from plethflow.errors import InputError
from plethflow.recordings.allowance import Allowance


@dataclass(frozen=True, slots=True)
class Options:
    """The arguments of `read`, and the memory that is left for it."""

    sample_rate: float | None
    columns: tuple[str, ...]
    pleth: bool
    progress: Callable[[float], None]
    allowance: Allowance = field(default_factory=Allowance)

    @classmethod
    def checked(
        cls,
        sample_rate: float | None,
        column: str | int | Sequence[str | int] | None,
        pleth: bool,
        progress: Callable[[float], None],
    ) -> "Options":
        if sample_rate is not None and not (isinstance(sample_rate, Real) and 0 < float(sample_rate) < math.inf):
            raise InputError(f"sample_rate must be a positive number, not {sample_rate!r:.40}")
        wanted = () if column is None else (str(column),) if isinstance(column, str | int) else tuple(map(str, column))
        return cls(sample_rate and float(sample_rate), wanted, pleth, progress)
