"""One recording, saved in each kind of container."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
from datetime import datetime, timedelta

import fastavro
import h5py
import numpy as np
import openpyxl
import pandas as pd
import scipy.io

from plethflow.recordings import simulate

PLETH = np.round(2000 + 400 * simulate(12, 50).values)
BELT = np.round(1000 * np.sin(np.arange(len(PLETH)) / 40))
TIME = np.arange(len(PLETH)) / 50
START = datetime(2025, 3, 1, 8, 30)
TEXT = ("time,pleth\n" + "".join(f"{t},{v}\n" for t, v in zip(TIME, PLETH, strict=True))).encode()


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def zipped(members):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        entry = tarfile.TarInfo("night.csv")
        entry.size = len(TEXT)
        archive.addfile(entry, io.BytesIO(TEXT))


def empatica(rate, values):
    return "\n".join(["1740817800.000000", f"{rate:.6f}", *map(str, values)])


def hdf5(fill, **options):
    def save(stream):
        with h5py.File(stream, "w", **options) as file:
            fill(file)

    return saved(save)


def with_attributes(file):
    file["run/signals"] = np.array([BELT, PLETH])
    file["run/signals"].attrs["channel_names"] = ["resp", "ir"]
    file["run"].attrs["sampling rate"] = "50 Hz"


def matlab_7_3(file):
    """As MATLAB lays out data(1).ppg.v, data(1).ppg.fs and so on: characters are numbers, cells references."""
    people = []
    for number, values in enumerate([BELT, PLETH]):
        group = file.create_group(f"#refs#/{number}")
        for name, value in {"v": values[None], "fs": [[25.0 + 25 * number]]}.items():
            group.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
        people.append([group.ref])
    file.create_dataset("data/ppg", data=people, dtype=h5py.ref_dtype)
    file.create_dataset("note", data=np.array([[ord(c)] for c in "A" * 30], "u2")).attrs["MATLAB_class"] = np.bytes_(
        "char"
    )


def workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def acq(order):
    """The oldest revision, in which all channels have one rate and are interleaved."""
    content = struct.pack(f"{order}hIihhhd", 0, 30, 400, 2, 0, 0, 20.0).ljust(400, b"\0")
    for number, name in enumerate([b"RSP100C", b"Pulse"]):
        fields = (200, number, name, b"Volts", len(PLETH), 0.5, 10.0, number, 0)
        content += struct.pack(f"{order}ih40s22x20siddhh", *fields).ljust(200, b"\0")
    content += struct.pack(f"{order}6h", 4, 0, 2, 2, 2, 2)
    return content + np.column_stack([BELT, 2 * (PLETH - 10)]).astype(f"{order}i2").tobytes() + bytes(8)


def xdf_chunk(kind, content):
    return struct.pack("<BIH", 4, len(content) + 2, kind) + content


def xdf(*streams):
    """Each stream is its name, its declared rate, its times and its channels by their labels."""
    content = b"XDF:" + xdf_chunk(1, b"<info><datetime>2025-03-01T08:30:00+0100</datetime></info>")
    for number, (name, rate, times, channels) in enumerate(streams, 1):
        labels = "".join(f"<channel><label>{label}</label></channel>" for label in channels)
        fields = {"name": name, "channel_count": len(channels), "nominal_srate": rate, "channel_format": "float32"}
        fields["desc"] = f"<channels>{labels}</channels>"
        info, stream = "".join(f"<{k}>{v}</{k}>" for k, v in fields.items()), struct.pack("<I", number)
        content += xdf_chunk(2, stream + f"<info>{info}</info>".encode())
        rows = [struct.pack(f"<Bd{len(channels)}f", 8, *row) for row in zip(times, *channels.values(), strict=True)]
        for at in range(0, len(rows), 50):
            content += xdf_chunk(3, stream + bytes([1, len(rows[at : at + 50])]) + b"".join(rows[at : at + 50]))
    return content


def embraceplus(bvp, codec="null", items="float"):
    def record(name, **fields):
        return {"type": "record", "name": name, "fields": [{"name": k, "type": v} for k, v in fields.items()]}

    timed, numbers = {"timestampStart": "long", "samplingFrequency": "float"}, {"type": "array", "items": items}
    sensors = {"eda": record("Eda", **timed, values=numbers), "bvp": record("Bvp", **timed, values=numbers)}
    schema = record("File", timezone="int", rawData=record("Raw", **sensors, tags=record("Tags", times=numbers)))
    began = {"timestampStart": 1740814200_000000}
    raw = {
        "eda": {**began, "samplingFrequency": 4, "values": bvp[:48]},
        "bvp": {**began, "samplingFrequency": 50, "values": bvp},
        "tags": {"times": []},
    }
    return saved(fastavro.writer, schema, [{"timezone": 3600, "rawData": raw}], codec=codec)


def packed_as_netcdf(file):
    file["ppg"], file.attrs["fs"] = (2 * (PLETH - 1000)).astype("i2"), 50
    file["ppg"].attrs.update(scale_factor=[0.5], add_offset=1000.0, _FillValue=-32768)


MATLAB_7_3 = b"MATLAB 7.3 MAT-file".ljust(126) + b"IM" + hdf5(matlab_7_3, userblock_size=512)[128:]
STAMPED = [[START + timedelta(seconds=t), v] for t, v in zip(TIME.tolist(), PLETH.tolist(), strict=True)]
FILES = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "tar": saved(tarred),
    "zip": zipped({"a/night.csv": TEXT, "__MACOSX/a/._night.csv": b"\0\5", "README.txt": "1\n2\n3"}),
    "a wristband's zip": zipped({"ACC.csv": empatica(32, PLETH), "BVP.csv": empatica(50, PLETH), "tags.csv": ""}),
    "BIDS in a zip": zipped(
        {
            "physio.json": '{"SamplingFrequency": 50, "Columns": ["cardiac"]}',
            "sub-1/sub-1_physio.tsv.gz": gzip.compress("\n".join(map(str, PLETH)).encode()),
        }
    ),
    "npy with times": saved(np.save, np.column_stack([TIME, BELT, PLETH])),
    "npy with fields": saved(np.save, np.rec.fromarrays([TIME * 1000, PLETH], names="time_ms,green")),
    "npz": saved(np.savez_compressed, ppg=PLETH[:, None], ecg=BELT, fs_ecg=500, fs_ppg=50, meta={"pickled": 1}),
    "npz with times": saved(np.savez, ecg_time=TIME / 2, ecg=BELT, ppg_time=TIME, ppg=PLETH),
    "npz, named like times": saved(np.savez, time_ppg=TIME, s=PLETH),
    "MATLAB 4": saved(scipy.io.savemat, {"Fs": 50.0, "ppg": PLETH}, format="4"),
    "MATLAB, rates apart": saved(
        scipy.io.savemat,
        {
            "param": {"samplingrate": {"co2": 25, "pleth": 50}},
            "signal": {"co2": {"y": BELT}, "pleth": {"y": PLETH}},
            "reference": {"hr": {"pleth": {"x": TIME[:30], "y": BELT[:30]}}},
        },
        do_compression=True,
    ),
    "MATLAB from AcqKnowledge": saved(
        scipy.io.savemat,
        {"data": np.column_stack([PLETH, PLETH]), "labels": ["ABP", "PPG"], "isi": 20, "isi_units": "ms"},
    ),
    "MATLAB from LabChart": saved(
        scipy.io.savemat,
        {
            "data": np.r_[BELT[::2], PLETH],
            "datastart": [1, 301],
            "dataend": [300, 900],
            "samplerate": [25, 50],
            "titles": ["Belt ", "Pulse"],
        },
    ),
    "MATLAB 7.3": MATLAB_7_3,
    "HDF5": hdf5(with_attributes),
    "Parquet": saved(pd.DataFrame(STAMPED, columns=["when", "ppg"]).to_parquet),
    "workbook": workbook({"About": [["Bed", "four"]], "Waves": [["Finger probe"], [], ["Time", "PPG"], *STAMPED]}),
    "HDF5, packed": hdf5(packed_as_netcdf),
    "XDF": xdf(("Amplifier", 50, 900 + TIME, {"RESP": BELT, "PPG": PLETH})),
    "EmbracePlus": embraceplus(PLETH.tolist()),
    "EmbracePlus, deflated": embraceplus(PLETH.tolist(), "deflate"),
    "acq from Windows": acq("<"),
    "acq from a Mac": acq(">"),
}
