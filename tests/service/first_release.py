"""What release 0.1 demands of the entries and blocks that it reads. It drops or misreads any others."""

import json
import struct
import zlib

import numpy as np

VITALS = ["index", "pulse_rate", "respiration_rate", "pulse_quality", "respiration_quality", "status"]
STATUSES = ["ok", "warming_up", "no_signal", "poor_signal", "motion"]
SETTINGS = ["sample_rate", "lag", "method", "motion", "denoise"]


def read_entry(data):
    """An entry's samples, beats and vitals, and whether it has a checkpoint."""
    version, info_size, header_size = struct.unpack_from("<BHI", data)
    at = 7 + info_size + header_size
    info, header = json.loads(data[7 : 7 + info_size]), json.loads(data[7 + info_size : at])
    _node, _time, _state, _warning, _received, latest, _recent, _history, count, output, notes = header
    _index, released, beats, vitals, _breaths = output or (0, 0, [], [], [])
    assert (version, list(info["settings"]), type(notes)) == (2, SETTINGS, dict)
    assert all(list(each) == VITALS and each["status"] in STATUSES for each in filter(None, [latest, *vitals]))
    if checkpoint := data[at + 8 * count + 44 * released :]:
        described = json.loads(checkpoint.partition(b"\n")[0])
        assert (described["version"], list(described["settings"])) == (2, SETTINGS)
    return np.frombuffer(data, "<f8", count, at), beats, vitals, bool(checkpoint)


def read_record(database, episode):
    """An episode's beats, vitals and readings."""

    def blocks(table):
        return database.run(f"SELECT start, data FROM {table} WHERE episode = ? ORDER BY start", episode)

    assert database.run("SELECT version FROM plethflow_version") == [(1,)]
    [(info,)] = database.run("SELECT info FROM episodes WHERE id = ?", episode)
    assert list(json.loads(info)["settings"]) == SETTINGS
    beats, vitals = [], []
    for start, data in blocks("waves"):
        *before, size, _breaths = struct.unpack_from("<7I", data)[1:]
        beats += [start + offset for offset in np.frombuffer(data, "<u2", size // 2, 28 + sum(before)).tolist()]
    for start, data in blocks("vitals"):
        for offset, *hundredths, status in struct.iter_unpack("<5HB", data):
            numbers = [None if each == 0xFFFF else each / 100 for each in hundredths]
            vitals.append(dict(zip(VITALS, [start + offset, *numbers, STATUSES[status]], strict=True)))
    readings = [row for _, data in blocks("readings") for row in struct.iter_unpack("<3d", zlib.decompress(data))]
    return beats, vitals, readings
