"""What oximeters and monitors send, written out apart from the code that reads it."""

from datetime import datetime, timedelta, timezone

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from plethflow_client.bridges.events import End, Start

quick = settings(max_examples=40, derandomize=True, deadline=None)
cuts = st.lists(st.integers(1, 40), min_size=1, max_size=8)
MORNING = datetime(2026, 3, 1, 8, 30, tzinfo=timezone(timedelta(hours=1)))


def cut(data, sizes):
    at = turn = 0
    while at < len(data):
        yield data[at : (at := at + sizes[turn % len(sizes)])]
        turn += 1


def wave(count, seed=0):
    return np.random.default_rng(seed).integers(2, 100, count).tolist()


def five_bytes(values, pulse_rate=140, spo2=97):
    """None is a finger that is out."""
    sound = [0x03 | pulse_rate >> 7 << 6, pulse_rate & 0x7F, spo2]
    return b"".join(bytes([0x90, 0, 0x50, 127, 127] if v is None else [0x85, v, *sound]) for v in values)


def nonin(values, pulse_rate=140, spo2=97, status=0x80):
    rolling = {0: pulse_rate >> 7, 1: pulse_rate & 0x7F, 2: spo2, 3: 48}
    frames = ([1, status | (n % 25 == 0), value, rolling.get(n % 25, 0)] for n, value in enumerate(values))
    return b"".join(bytes([*frame, sum(frame) % 256]) for frame in frames)


def stamp(seconds):
    time = MORNING + timedelta(seconds=seconds)
    return f"{time:%Y%m%d%H%M%S}{time.microsecond // 1000:03}+0100"


def oru(seconds, values, place="ICU^2^7", patient="4711", monitor="0011223344556677", rate=60, control_id="41", ecg=1):
    end = stamp(seconds + len(values) / rate)
    leads = [
        f"OBX|1|NA|131330^MDC_ECG_ELEC_POTL_II^MDC|1.7.6.{lead}|{'^'.join(['-12'] * 500)}\r"
        f"OBX|2|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.7.6.{lead}.1|500|264640^MDC_DIM_HZ^MDC\r"
        for lead in range(ecg)
    ]
    return (
        f"MSH|^~\\&|MONITOR^{monitor}^EUI-64|WARD|||{end}||ORU^R01^ORU_R01|{control_id}|P|2.6\r"
        f"PID|||{patient}^^^Hospital^PI\rPV1||I|{place}\r"
        f"OBR|1||41|100001^CONTINUOUS WAVEFORM^99MNDRY|||{stamp(seconds)}|{end}\r{''.join(leads)}"
        f"OBX|3|NA|150452^MDC_PULS_OXIM_PLETH^MDC|1.3.1.150452|{'^'.join(str(v or 32767) for v in values)}\r"
        f"OBX|4|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.3.1.150452.1|{rate}|264640^MDC_DIM_HZ^MDC\r"
        "OBX|5|NM|196660^MDC_EVT_INOP^MDC|1.3.1.150452.3|32767\r"
    )


def born(date, text):
    """The message with this in PID-7."""
    return text.replace("^PI\r", f"^PI||||{date}\r")


def numerics(spo2, pulse_rate, place="ICU^2^7", patient="4711", status="R"):
    return (
        f"MSH|^~\\&|MONITOR^0011223344556677^EUI-64|WARD|||{stamp(0)}||ORU^R01^ORU_R01|42|P|2.6\r"
        f"PID|||{patient}^^^Hospital^PI\rPV1||I|{place}\rOBR|1||42|182777000^monitoring of patient^SCT|||{stamp(0)}\r"
        f"OBX|1|NM|150456^MDC_PULS_OXIM_SAT_O2^MDC|1.3.1.150456|{spo2}|262688^MDC_DIM_PERCENT^MDC|||||{status}\r"
        f"OBX|2|NM|149530^MDC_PULS_OXIM_PULS_RATE^MDC|1.3.1.149530|{pulse_rate}||||||{status}\r"
        "OBX|3|NM|151658^MDC_PULS_OXIM_PLETH_RESP_RATE^MDC|1.3.1.151658|19||||||R\r"
    )


def samples(events):
    """As a list, with None for a missing one."""
    return [None if np.isnan(v) else v for event in events if isinstance(event, np.ndarray) for v in event.tolist()]


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


def episodes(events):
    """Each one's samples. It checks that every episode but the last is ended."""
    found, is_open = [], False
    for event in events:
        assert is_open != isinstance(event, Start)
        is_open = not isinstance(event, End)
        if isinstance(event, Start):
            found.append([])
        found[-1] += samples([event])
    return found
