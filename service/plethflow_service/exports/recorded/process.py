"""An export's process: it reads a job from standard input, and writes the file to standard output."""

import os
import pickle
import sys
from contextlib import suppress
from importlib import import_module

from plethflow_service.exports.recorded.job import Job
from plethflow_service.record.place import connect


def main() -> None:
    job: Job = pickle.load(sys.stdin.buffer)  # from our own server; an argument would show a password to every user
    database = connect(job.place)
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as file:
        for piece in import_module(f"{__package__}.as_{job.form}").write(database, job):
            file.write(piece)
    # What was erased meanwhile has been written as missing, and such a file must not pass for whole.
    kept = "SELECT 1 FROM episodes WHERE id = ? AND erasing = 0 AND start <= ?"
    if not database.run(kept, job.stretch.episode, job.stretch.start):
        sys.exit("part of the stretch was erased meanwhile")
