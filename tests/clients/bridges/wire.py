"""What oximeters and monitors send, written out apart from the code that reads it."""

from datetime import datetime, timedelta, timezone

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from plethflow_client.bridges.events import End, Start

quick = settings(max_examples=40, derandomize=True, deadline=None)
cuts = st.lists(st.integers(1, 40), min_size=1, max_size=8)
MORNING = datetime(2026, 3, 1, 8, 30, tzinfo=timezone(timedelta(hours=1)))
CMS50_REQUEST, CMS50_REMINDER = bytes.fromhex("7d81a1808080808080"), bytes.fromhex("7d81af808080808080")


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


def nine_bytes(values, pulse_rate=140, spo2=97, status=0x04):
    """A newer CMS50's."""
    sound = [[status, value, 0x12, pulse_rate, spo2, 255, 255] for value in values]
    return b"".join(
        bytes([1, 0x80 | sum(byte >> 7 << at for at, byte in enumerate(each)), *(byte | 0x80 for byte in each)])
        for each in sound
    )


def nonin(values, pulse_rate=140, spo2=97, status=0x80, wide=False):
    """Format 2, or if `wide`, format 7."""
    rolling, frames = {0: pulse_rate >> 7, 1: pulse_rate & 0x7F, 2: spo2, 3: 48}, []
    for n, value in enumerate(values):
        marked = status | (n % 25 == 0)
        frames.append([*([marked, *divmod(value, 256)] if wide else [1, marked, value]), rolling.get(n % 25, 0)])
    return b"".join(bytes([*frame, sum(frame) % 256]) for frame in frames)


def viatom(values, pulse_rate=140, spo2=97, status=0):
    """Each second has its numbers, the battery's level, and ten frames of the wave."""
    bodies = []
    for at in range(0, len(values), 5):
        if at % 50 == 0:
            bodies += [[0x0F, 8, 1, spo2, pulse_rate % 256, pulse_rate // 256, 75, status, 0xC0], [0xF0, 3, 3, 3]]
        bodies.append([0x0F, 7, 2, *values[at : at + 5]])
    return b"".join(bytes([0xAA, 0x55, *body, maxim([0xAA, 0x55, *body])]) for body in bodies)


def maxim(data):
    """The CRC, as the remainder of a long division by x^8 + x^5 + x^4 + 1, with each byte's lowest bit first."""
    rest = int("".join(f"{byte:08b}"[::-1] for byte in data), 2) << 8
    while rest > 255:
        rest ^= 0x131 << rest.bit_length() - 9
    return int(f"{rest:08b}"[::-1], 2)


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
