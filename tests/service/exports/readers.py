"""Reading exports as other programs do, wherever they are."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pyedflib
import pytest


def by_edflib(content):
    """EDFlib refuses a file that breaks the standard in any way."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "file.edf")).write_bytes(content)
        with pyedflib.EdfReader(str(path)) as file:
            return SimpleNamespace(
                signals={label: file.readSignal(at) for at, label in enumerate(file.getSignalLabels())},
                notes=sorted(zip(*(each.tolist() for each in file.readAnnotations()), strict=True)),
                start=file.getStartdatetime(),
                patient=file.getPatientCode(),
            )


@contextmanager
def in_zone(name):
    """For this process, and those that it starts."""
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", name)
            time.tzset()
            yield
    finally:
        time.tzset()
