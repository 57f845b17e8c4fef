"""The one way in for files, shared by the library, the command line, REST and the dashboard."""

from collections.abc import Callable, Sequence

from plethflow.recordings.open_file import File, open_file
from plethflow.recordings.options import Options
from plethflow.recordings.recording import Recording


def read(
    source: File,
    *,
    sample_rate: float | None = None,
    column: str | int | Sequence[str | int] | None = None,
    pleth: bool = True,
    progress: Callable[[float], None] | None = None,
    name: str | None = None,
) -> Recording:
    """Read a recording from a path or from a file's bytes, whose `name` may be given. The content tells the format.

    `sample_rate` and `column` (a name, a number from 1, or a list of them) overrule what the reader would choose.
    `pleth=False` takes any series at any rate, such as an ECG or yearly counts. `progress` is called with the share
    read so far. Raises InputError where the file is unusable or ambiguous.
    """
    options = Options.checked(sample_rate, column, pleth, _only_forward(progress))
    with open_file(source, options, name) as file:
        return file.recording(several=not isinstance(column, str | int | None))


def _only_forward(progress: Callable[[float], None] | None) -> Callable[[float], None]:
    """A table may be gone through once for each column that is looked at."""
    furthest = 0.0

    def report(share: float) -> None:
        nonlocal furthest
        if progress and share > furthest:
            progress(furthest := share)

    return report
