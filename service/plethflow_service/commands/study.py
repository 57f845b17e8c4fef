"""Many recordings at once, on all cores, with a row for each in one table."""

import csv
import io
import multiprocessing
import os
import re
import signal
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from plethflow import InputError
from plethflow.recordings import find_recordings, read
from plethflow_service.commands.separation_job import FIGURES, FINDINGS, Job, figures, finding_figures
from plethflow_service.commands.targets import STANDARD, write
from plethflow_service.exports.excerpt import cut
from plethflow_service.exports.tables import table_parquet
from plethflow_service.protocol.encoding import to_json

Row = dict[str, Any]
Outcome = tuple[Row, list[str]]  # and what to say of the files that were written

COLUMNS = ("file", "outcome", "error", "column", *FIGURES, "notes", *FINDINGS)


def gather(paths: Sequence[Path], table: Path | None) -> list[Path]:
    """The files that are named, and the recordings in the folders, each once. An older table is no recording."""
    files: dict[Path, Path] = {}
    for path in paths:
        if path == STANDARD:
            raise InputError("standard input can only be read by itself; save it to a file")
        found = [each for each in find_recordings(path) if not _is_older(each, table)] if path.is_dir() else [path]
        if not found:
            raise InputError(f"there are no recordings in {path}; name the files if their endings are unusual")
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def short_names(files: Sequence[Path]) -> list[str]:
    """What stands for {name}: the name without its ending or, where that is taken twice, with its folders too."""
    above = len(Path(os.path.commonpath([file.absolute().parent for file in files])).parts)
    spellings = []
    for file in files:
        stem = Path(re.sub(r"\.(gz|bz2|xz)$", "", file.name)).stem
        within = "_".join([*file.absolute().parts[above:-1], stem])
        spellings.append((stem, within, within + file.name[len(stem) :].replace(".", "_")))
    counts = [Counter(names) for names in zip(*spellings, strict=True)]
    return [next((name for name, n in zip(each, counts, strict=True) if n[name] == 1), each[-1]) for each in spellings]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[tuple[int, Outcome]]:
    """Each job's place and outcome, as they finish.

    Each worker is a pool of its own, so that a file which crashes a library or fills the memory costs only its own row.
    """
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}
    idle = [_new_worker() for _ in range(min(workers, len(jobs)))]
    waiting = list(range(len(jobs)))[::-1]
    try:
        while waiting or running:
            while waiting and idle:
                place, worker = waiting.pop(), idle.pop()
                running[worker.submit(_analyse, jobs[place])] = place, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                place, worker = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_new_worker() if crashed else worker)
                cause = "the process ended while at this file, which may be damaged or too large for the memory"
                yield place, (_row(jobs[place], error=cause), []) if crashed else future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.shutdown(cancel_futures=True)


def _analyse(job: Job) -> Outcome:
    """In a worker. Whatever goes wrong becomes the row's error."""
    said: list[str] = []
    try:
        recording, timeline = cut(read(job.file, sample_rate=job.sample_rate, column=job.column), job.start, job.end)
        done = job.separate(recording, timeline, lambda _: None)
        found = figures(done) | finding_figures(done.summary())
        said += filter(None, (write(path, blocks) for path, blocks, _ in job.outputs(done)))
    except InputError as refusal:
        return _row(job, error=str(refusal)), said
    except Exception as fault:
        return _row(job, error=f"{type(fault).__name__}: {fault}"), said
    return _row(job, column=recording.columns[0], notes=" ".join(recording.notes), **found), said


def table_bytes(rows: Sequence[Row], form: str) -> bytes:
    if form == ".json":
        return to_json(rows) + b"\n"
    if form == ".parquet":
        return table_parquet({name: [row[name] for row in rows] for name in COLUMNS}, {})
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *(map(_inert, row.values()) for row in rows)])
    return text.getvalue().encode()


def _row(job: Job, **found: Any) -> Row:
    row = dict.fromkeys(COLUMNS) | {"file": str(job.file), "outcome": "failed" if "error" in found else "ok", **found}
    # A file's name need not be valid Unicode.
    return {key: each.encode(errors="replace").decode() if isinstance(each, str) else each for key, each in row.items()}


def _inert(cell: object) -> object:
    """A spreadsheet would run a name that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _is_older(file: Path, table: Path | None) -> bool:
    return table is not None and file.resolve() == table.resolve() and FIGURES[-1].encode() in file.read_bytes()


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_follow_the_command)


def _follow_the_command() -> None:
    """A worker leaves Ctrl-C to the command, and so finishes its files. It must not outlive one that is killed."""

    def end_with_it() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()
