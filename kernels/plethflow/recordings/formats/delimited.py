"""Delimited text, which a file is taken for if it is in no other format."""

from dataclasses import replace

from plethflow.recordings.channels import names
from plethflow.recordings.contents import Contents
from plethflow.recordings.source import Source
from plethflow.recordings.tables.text_table import read_text
from plethflow.recordings.text.reshaping import row_to_column

NAME = "delimited text"


def recognises(source: Source) -> bool:
    return True


def read(source: Source) -> Contents:
    notes: list[str] = []
    channels = read_text(row_to_column(source.text(notes)), source.options, notes)
    stem = source.name.name.partition(".")[0]
    if not any(channel.name for channel in channels) and any(
        pattern.fullmatch(stem.casefold()) for pattern in (names.OTHER_SIGNALS, names.PLETH)
    ):  # a wristband exports a file for each signal, as in BVP.csv and ACC.csv
        channels = [replace(channel, name=stem) if channel.candidate else channel for channel in channels]
    return Contents(NAME, channels)
