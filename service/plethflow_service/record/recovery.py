"""Bringing back the episodes that were running when a single server stopped."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import orjson

from plethflow import InputError, Result, Separator, separate
from plethflow.arrays import Floats
from plethflow.serving import shifted
from plethflow_service.live.history import History
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.record.blocks import readings_table
from plethflow_service.record.database import Database


@dataclass
class Interrupted:
    stream: str
    info: EpisodeInfo
    notes: dict[str, Any]
    count: int  # of samples in blocks
    checkpoints: list[int] = field(default_factory=list)
    journal: dict[int, bytes] = field(default_factory=dict)  # samples, by the index after them
    readings: list[tuple[int, bytes]] = field(default_factory=list)

    @property
    def received(self) -> int:
        return max(self.journal, default=0)

    def samples_from(self, index: int) -> Floats | None:
        """None if the journal lacks some. It may have some twice, after a commit whose answer was lost."""
        values, have = np.empty(max(0, self.received - index)), index
        for stop, data in sorted(self.journal.items()):
            start = stop - len(data) // 8
            if start > have:
                return None
            if stop > have:
                values[have - index : stop - index], have = np.frombuffer(data, "<f8")[have - start :], stop
        return values


@dataclass
class Recovered:
    separator: Separator
    result: Result
    readings: Floats  # all that the journal has
    unsealed: Floats  # those of them that may be in no block


def find_interrupted(database: Database) -> list[Interrupted]:
    rows = database.run("SELECT id, stream, info, notes, stop FROM episodes WHERE reason IS NULL ORDER BY stored")
    found = {
        episode: Interrupted(stream, EpisodeInfo.from_json(orjson.loads(info)), orjson.loads(notes), count)
        for episode, stream, info, notes, count in rows
    }
    for episode, place in database.run("SELECT episode, place FROM checkpoints ORDER BY place"):
        if episode in found:
            found[episode].checkpoints.append(place)
    for episode, stop, samples, readings in database.run("SELECT episode, stop, samples, readings FROM journal"):
        if (each := found.get(episode)) is not None:
            each.journal[stop] = max(samples, each.journal.get(stop, b""), key=len)
            if readings:
                each.readings.append((stop, readings))
    return list(found.values())


def recover(database: Database, interrupted: Interrupted) -> Recovered | None:
    """Replay the journal from the oldest checkpoint that can be used, which also gives the history back."""
    episode, settings = interrupted.info.id, interrupted.info.settings
    checkpoints = database.run("SELECT place, state FROM checkpoints WHERE episode = ? ORDER BY place", episode)
    [(last_stored,)] = database.run("SELECT coalesce(max(stop), 0) - 1 FROM readings WHERE episode = ?", episode)
    rows = np.frombuffer(b"".join(data for _, data in sorted(interrupted.readings, key=lambda row: row[0])), "<f8")
    table = rows.reshape(-1, 3)
    readings = readings_table(table[np.argsort(table[:, 0], kind="stable")].tobytes())
    for place, state in checkpoints:
        try:
            separator = Separator.restore(state) if place else Separator(**asdict(settings))
        except InputError:
            continue
        if (samples := interrupted.samples_from(place)) is not None and separator.received == place:
            History(interrupted.info, separator).set_brief(True)  # so that it can play again what it is now given
            return Recovered(separator, separator.push(samples), readings, readings[readings[:, 0] >= last_stored])
    return None


def remainder(interrupted: Interrupted, recovered: Recovered | None) -> Result | None:
    """Output up to the journal's end, for an episode that will not go on from there. It may overlap the blocks.

    If no checkpoint could be used, what the journal has beyond the blocks is separated afresh.
    """
    if recovered is not None:
        return Result.join([recovered.result, recovered.separator.flush()])
    first = interrupted.count
    if (samples := interrupted.samples_from(first)) is None or not len(samples):
        return None
    return shifted(separate(samples, **asdict(interrupted.info.settings)), first)
