"""A worker process: it reads jobs from standard input and answers on standard output, until its server goes."""

import os
import pickle
import struct
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from plethflow import InputError
from plethflow_service.protocol.refusal import Refusal

# Each way, a frame is two lengths, a pickle and a body. Both ends are this program, so the pickle is our own.
LENGTHS = struct.Struct("<QQ")

OUT_OF_MEMORY = Refusal(
    "too_large", "the server has too little memory for this; send less, or ask for fewer signals", 413
)


@dataclass(frozen=True)
class Answer:
    """What a job returns."""

    content: bytes
    media_type: str = "application/json"
    headers: Mapping[str, str] = field(default_factory=dict)


def _attempt(job: Callable[..., Answer], body: bytes, arguments: tuple[Any, ...]) -> Answer | Refusal:
    try:
        return job(body, *arguments)
    except Refusal as refusal:
        return refusal
    except InputError as fault:
        return Refusal("invalid_input", str(fault))
    except MemoryError:
        return OUT_OF_MEMORY
    except Exception as fault:
        trace = "".join(traceback.format_tb(fault.__traceback__)) + type(fault).__name__  # its text may quote samples
        return Refusal("internal", trace, 500)


def _answer_one(jobs: BinaryIO, answers: BinaryIO) -> bool:
    if len(lengths := jobs.read(LENGTHS.size)) < LENGTHS.size:
        return False
    head_size, body_size = LENGTHS.unpack(lengths)
    head, body = jobs.read(head_size), jobs.read(body_size)
    if len(head) + len(body) < head_size + body_size:
        return False
    job, arguments = pickle.loads(head)
    outcome, content = _attempt(job, body, arguments), b""
    if isinstance(outcome, Answer):
        outcome, content = Answer(b"", outcome.media_type, outcome.headers), outcome.content
    head = pickle.dumps(outcome)
    answers.write(LENGTHS.pack(len(head), len(content)) + head)
    answers.write(content)
    answers.flush()
    return True


def main() -> None:
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:  # the server may go during a job
        os.dup2(2, 1)  # so that a library that prints cannot spoil an answer
        while _answer_one(sys.stdin.buffer, answers):
            pass
