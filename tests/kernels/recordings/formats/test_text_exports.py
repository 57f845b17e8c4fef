"""Text that laboratory programs and scanners write, however it was saved afterwards."""

import gzip
import json
from datetime import datetime, time

import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import read, simulate

PLETH = np.round(2000 + 400 * simulate(12, 50).values)
BELT = np.round(1000 * np.sin(np.arange(len(PLETH)) / 40))
START = datetime(2025, 3, 1, 8, 30)


def rows(row):
    return "".join(f"{row(i, int(v), int(BELT[i]))}\n" for i, v in enumerate(PLETH))


def device(sensors, **more):
    channels = [f"A{number}" for number in range(1, len(sensors) + 1)]
    about = {"sampling rate": 50, "date": "2025-3-1", "time": "8:30:0.0"}
    return {"sensor": sensors, "label": channels, "column": ["nSeq", "I1", *channels], **about, **more}


def opensignals(devices, row):
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n{rows(row)}"


def labchart(row, days="4.5717354166666664e+04"):
    fields = f"Interval=\t0.02 s\nExcelDateTime=\t{days}\t3/1/2025 8:30:00\nTimeFormat=\tStartOfBlock\nDateFormat=\t\n"
    return f"{fields}ChannelTitle=\tChannel 1\tChannel 2\nRange=\t50 mmHg\t500 mV\nUnitName=\tmmHg\tmV\n{rows(row)}"


def pmu(opening="1 2 40 280", milliseconds=12_000, begun=30_600_000):
    words = rows(lambda i, v, _: f"{v}{' 5000' * (i % 40 == 7)}{' 6000' * (i % 40 == 9)}").split()
    words.insert(200, "5002 uiPartNbr: 5003, 17 6002")
    times = f"LogStartMDHTime:  {begun}\nLogStopMDHTime:   {(begun + milliseconds) % 86_400_000}\n"
    return "\t".join([*opening.split(), *words, "5003"]) + f"\nPULS Freq Per: 72 833\n{times}6003\n"


def tics(row, headings="ACQ_TIME_TICS\tCHANNEL\tVALUE\tSIGNAL", first=12_240_000):
    about = "ScanDate    = 20250301_083010\nLogDataType = PULS\nSampleTime  = 8\n\n"
    return f"{about}{headings}\n\n{rows(lambda i, v, b: row((first + 8 * i) % 34_560_000, i, v))}"


def with_triggers(tick, index, value):
    """In a row of their own, between two samples or at a sample's tick, or else in the sample's row."""
    own = {3: f"\n{tick + 1}\tPULS\t2048\tPULS_TRIGGER", 9: f"\n{tick}\tPULS\t2048\tEXT_TRIGGER", 15: "\tPULS_TRIGGER"}
    return f"  {tick}\tPULS\t{value}{own.get(index % 40, '')}"


def scanphyslog(row):
    about = "## Some site, Release r5 (SWID 1)\n## Sat 01-03-2025 08:30:00\n## 179 -1351 306 171 -567 266 -30 375 0\n"
    return f"{about}## Dockable table = FALSE\n# v1raw v2raw  v1 v2  ppu resp  gx gy gz mark\n{rows(row)}"


EXPORTS = {
    "OpenSignals, a short header": opensignals(
        {"a": {"sensor": ["PPGBIT"], "sampling rate": 50, "channels": [1], "date": "2025-3-1", "time": "8:30:0"}},
        lambda i, v, b: f"0\t0\t0\t0\t0\t{v}",
    ),
    "Siemens tics": tics(with_triggers),
    "Siemens tics, older": tics(lambda tick, i, v: f"{tick}\t{v}\t{int(i % 40 == 3)}", "Time_tics\tPULS\tSignal"),
    "OpenSignals": opensignals({"a": device(["RESP", "BVP"])}, lambda i, v, b: f"{i % 16}\t{i // 300}\t{b}\t{v}\t"),
    "OpenSignals, two devices": opensignals(
        {"b": device(["RAW"], position=1), "a": device(["ECG"], position=0)},
        lambda i, v, b: f"{i}\t0\t{b}\t{i}\t0\t{v}",
    ),
    "LabChart": labchart(lambda i, v, b: f"{i / 50}\t{b}\t{v}" + "\t#* Cuff up, 2nd time" * (i % 50 == 3)),
    "LabChart without times": labchart(lambda i, v, b: f"{b}\t{v}"),
    "LabChart, a selection": labchart(lambda i, v, b: f"{3600 + i / 50}\t{b}\t{v}", "45717.3125"),
    "AcqKnowledge": "a.acq\n20 msec/sample\n2 channels\nRSP100C\nVolts\nPPG\nVolts\nmin\tCH1\tCH2\t\n\t600\t600\t\n"
    + rows(lambda i, v, b: f"{i / 3000:.7g}\t{b}\t{v}\t"),
    "Siemens": pmu(),
}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize(
    ("encoding", "separator", "line_end"),
    [("utf-8", "\t", "\n"), ("utf-16", ",", "\r\n"), ("utf-8-sig", ";", "\r"), ("utf-16-be", "\t", "\r\n")],
)
def test_an_export_reads_the_same_however_it_is_saved(name, encoding, separator, line_end):
    text = EXPORTS[name].replace("\t", separator).replace("\n", line_end)
    recording = read(text.encode(encoding))
    np.testing.assert_array_equal(recording.values, PLETH)
    assert recording.sample_rate == 50
    assert recording.time_of_day == (None if name == "AcqKnowledge" else time(8, 30))


def test_siemens_tics_pass_midnight_and_show_a_dropout():
    lines = tics(lambda tick, i, v: f"{tick} PULS {v}", first=34_558_000).replace("083010", "000002").splitlines()
    recording = read("\n".join(lines[:106] + lines[108:]).encode())
    assert np.flatnonzero(recording.values != PLETH).tolist() == [100, 101]
    assert recording.start_time == datetime(2025, 2, 28, 23, 59, 55)
    with pytest.raises(InputError, match="'RESP'"):
        read(tics(lambda tick, i, v: f"{tick} RESP {v}").encode())


@pytest.mark.parametrize(("encoding", "separator", "line_end"), [("utf-8", "  ", "\n"), ("utf-16", ",", "\r\n")])
def test_scanphyslog(encoding, separator, line_end):
    text = scanphyslog(
        lambda i, v, b: "#\n" * (i == 300) + f"{v}\t{b}\t0\t0\t{v}\t{b}\t0\t{i % 7}\t0\t{i % 97 // 80 * 10:04X}"
    )
    recording = read(text.replace("\t", separator).replace("\n", line_end).encode(encoding))
    assert (recording.columns, recording.sample_rate, recording.start_time) == (("ppu",), 496, START)
    np.testing.assert_array_equal(recording.values, PLETH)


def test_labchart_with_decimal_commas():
    recording = read(EXPORTS["LabChart"].replace(".", ",").encode())
    assert (recording.sample_rate, recording.start_time) == (50, START)


def test_labchart_blocks_are_not_joined():
    content = (2 * EXPORTS["LabChart"]).encode()
    with pytest.raises(InputError, match=r"any of 'block 1/Channel 2'.*'block 2/Channel 2'"):
        read(content)
    np.testing.assert_array_equal(read(content, column="block 2/Channel 2").values, PLETH)


def test_opensignals_sequence_numbers_show_a_lost_frame():
    lines = EXPORTS["OpenSignals"].splitlines()
    values = read("\n".join(lines[:103] + lines[105:]).encode(), column="A2").values
    assert np.flatnonzero(values != PLETH).tolist() == [100, 101]


@pytest.mark.parametrize(
    ("content", "rate"),
    [
        (pmu("1 2 40 280 5002 LOGVERSION_PULS 1 6002", 1510), 400),
        (pmu(begun=86_399_000), 50),
        (pmu("1 2 40 280 5002 Logging PULSE signal: PULS_SAMPLES_PER_SECOND = 50; 6002").partition("\n")[0], 50),
    ],
    ids=["400 Hz", "past midnight", "stated"],
)
def test_siemens_rates(content, rate):
    recording = read(content.encode())
    assert recording.sample_rate == rate
    np.testing.assert_array_equal(recording.values, PLETH)


@pytest.mark.parametrize(
    ("content", "message"),
    [(pmu("1 2 20 2"), "'RESP'"), (pmu()[:2000], "cut short.*--sample-rate"), (pmu(milliseconds=8000), "75 Hz")],
    ids=["breathing", "no footer", "odd times"],
)
def test_siemens_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read(content.encode())


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", "\t"), ("utf-16", ",")])
def test_bids_sidecars_are_inherited_from_the_folders_above(tmp_path, encoding, separator):
    folder = tmp_path / "sub-01" / "ses-1" / "func"
    folder.mkdir(parents=True)
    table = folder / "sub-01_ses-1_task-rest_physio.tsv.gz"
    table.write_bytes(gzip.compress(rows(lambda i, v, b: f"{b}{separator}{v}").encode(encoding)))
    with pytest.raises(InputError, match="--sample-rate"):
        read(table)
    sidecars = {
        tmp_path / "task-rest_physio.json": {"SamplingFrequency": 100, "Columns": ["respiratory", "cardiac"]},
        tmp_path / "sub-01" / "sub-01_physio.json": {"SamplingFrequency": 50},
        folder / "sub-01_ses-1_task-other_physio.json": {"SamplingFrequency": 25},
    }
    for path, fields in sidecars.items():
        path.write_text(json.dumps(fields), encoding)
    recording = read(table)
    assert (recording.columns, recording.sample_rate) == (("cardiac",), 50)
    np.testing.assert_array_equal(recording.values, PLETH)
