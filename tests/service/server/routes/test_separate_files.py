"""A file as the body of POST /v1/separate."""

import gzip
import io
import sys
import zipfile
import zlib

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest

import plethflow
from plethflow.recordings import simulate
from tests.kernels.recordings.formats.containers import FILES, hdf5

PLETH = simulate(40, 50).values.round(4)
PLETH[700:720] = np.nan
TEXT = "Zeit (ms);Resp;Pleth\n" + "".join(f"{20 * i};{i % 5};{v}\n".replace(".", ",") for i, v in enumerate(PLETH))
CSV = {"content-type": "text/csv"}


@pytest.mark.parametrize("kind", ["text/csv; charset=utf-16", "application/x-www-form-urlencoded"])
def test_a_file_gives_what_its_samples_give_and_says_what_was_chosen(http, kind):
    query = "lag=1&signals=pulse,input&signals=baseline"
    answer = http.post(f"/v1/separate?{query}", content=TEXT.encode("utf-16"), headers={"content-type": kind}).json()
    values = [None if np.isnan(value) else value for value in PLETH]
    body = {"values": values, "sample_rate": 50, "lag": 1, "signals": ["pulse", "input", "baseline"]}
    assert "'Pleth'" in answer["notes"][0]
    assert answer | {"notes": []} == http.post("/v1/separate", json=body).json()
    assert (answer["sample_rate"], answer["lag_samples"], answer["input"]) == (50, 50, values)


def test_edf(http):
    content = edfio.Edf([edfio.EdfSignal(PLETH[:500], 50, label="Pleth")]).to_bytes()
    answer = http.post("/v1/separate?signals=input", content=content).json()
    assert answer["sample_rate"] == 50
    np.testing.assert_allclose(answer["input"], PLETH[:500], atol=1e-3)


def test_a_packed_file_from_a_start_to_an_end(http):
    answer = http.post("/v1/separate?signals=input&start=2&end=10", content=gzip.compress(TEXT.encode())).json()
    assert (answer["input"], answer["first_index"], answer["start_time"]) == (PLETH[100:500].tolist(), 100, None)


def test_an_archive_that_declares_too_much_is_refused_unopened(http):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("night.csv", TEXT)
        archive.filelist[0].file_size = 1 << 30
    response = http.post("/v1/separate", content=stream.getvalue())
    assert (response.status_code, response.json()["code"]) == (413, "too_large")


@pytest.mark.parametrize("name", ["XDF", "EmbracePlus", "Parquet", "MATLAB 7.3", "workbook"])
def test_a_formats_library_loads_within_the_cap_on_memory(http, name):
    assert http.post("/v1/separate", content=FILES[name]).json()["sample_rate"] == 50


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a worker's memory")
def test_a_library_cannot_take_more_than_the_reader_has_counted(http):
    def fill(file):
        """A chunk that is said to hold 100 samples, and unpacks to 1 GiB."""
        packer = zlib.compressobj()
        first, further = (packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
        twice = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        twice.set_chunk((100,))
        for _ in range(2):
            twice.set_deflate(9)
        samples = h5py.h5d.create(file.id, b"ppg", h5py.h5t.NATIVE_DOUBLE, h5py.h5s.create_simple((100,)), twice)
        checksum = ((1 << 30) % 65521 << 16 | 1).to_bytes(4)
        samples.write_direct_chunk((0,), zlib.compress(first + 1023 * further + b"\3\0" + checksum))

    response = http.post("/v1/separate?sample_rate=50", content=hdf5(fill))
    assert response.status_code in (413, 422)
    assert http.post("/v1/separate", content=TEXT).status_code == 200


def test_the_answer_as_csv(http):
    response = http.post("/v1/separate?signals=input,portrait", content=TEXT, headers=CSV | {"accept": "text/csv"})
    assert response.headers["content-type"].startswith("text/csv")
    table, result = pd.read_csv(io.BytesIO(response.content)), plethflow.separate(PLETH, 50)
    np.testing.assert_array_equal(table["input"], PLETH)
    np.testing.assert_array_equal(table["portrait_3"].astype(np.float32), result.portrait[2])
    np.testing.assert_array_equal(np.flatnonzero(table["beat"]), result.beats)
    np.testing.assert_allclose(table["time"], np.arange(2000) / 50)
    vitals = result.vitals_frame().drop(columns="time").astype({"irregular": float})
    held = vitals.reindex(table.index[vitals.index[0] :], method="ffill")
    pd.testing.assert_frame_equal(table.loc[held.index, held.columns], held, check_dtype=False)


@pytest.mark.parametrize(
    ("query", "body", "headers", "words"),
    [
        ("", "pleth\n1\n3\n2\n", CSV, "sample_rate"),
        ("column=ppg", TEXT, CSV, "'Pleth' (column 3)"),
        ("colum=2", TEXT, CSV, "colum"),
        ("lag=60", TEXT, CSV, "lag must be"),
        ("sample_rate=nan", TEXT, CSV, "sample_rate must be"),
        ("signals=puls", TEXT, CSV, "choose from"),
        ("", "", CSV, "empty"),
        ("", "t,HR\n0,90\n1,91\n2,90\n3,92\n", CSV, "rates, not a waveform"),
        ("lag=1", '{"values": [1], "sample_rate": 50}', {}, "not in the query"),
        ("", TEXT, {"content-type": "multipart/form-data; boundary=x"}, "--data-binary"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_refusals(http, query, body, headers, words):
    response = http.post(f"/v1/separate?{query}", content=body, headers=headers)
    assert response.is_client_error
    assert words in response.json()["message"]
