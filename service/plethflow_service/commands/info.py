"""`plethflow info`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from plethflow.recordings import overview
from plethflow_service.commands.file_options import file_options
from plethflow_service.protocol.encoding import to_json

HEADINGS = ("", "Name", "Unit", "Hz", "Seconds", "")


@click.command()
@file_options()
@click.option("--json", "as_json", is_flag=True, help="Print it as JSON.")
def info(file: Path, sample_rate: float | None, column: str | None, as_json: bool) -> None:
    """List a file's channels, and say which would be read."""
    found = overview(sys.stdin.buffer.read() if str(file) == "-" else file, sample_rate=sample_rate, column=column)
    recording = found.recording
    start = recording and (recording.start_time or recording.time_of_day)
    if as_json:
        chosen = recording and {
            "column": recording.columns[0],
            "sample_rate": recording.sample_rate,
            "samples": len(recording.values),
            "start_time": start and start.isoformat(),
            "notes": recording.notes,
        }
        channels = [asdict(channel) for channel in found.channels]
        click.echo(to_json({"format": found.format, "channels": channels, "chosen": chosen, "refusal": found.refusal}))
        return
    rows: list[tuple[str, ...]] = [HEADINGS]
    for number, channel in enumerate(found.channels, 1):
        rate, samples = channel.sample_rate, channel.samples
        sizes = f"{rate:.6g}" if rate else "", f"{samples / rate:,.1f}" if rate and samples else ""
        rows.append((str(number), _printable(channel.name), _printable(channel.unit), *sizes, channel.remark))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [f"Format: {found.format}", *([f"Start: {start.isoformat()}"] if start else []), ""]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += ["", *(recording.notes if recording else [f"It would be refused: {found.refusal}."])]
    click.echo("\n".join(lines))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:80])
