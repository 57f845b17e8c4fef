"""The pleth among an order's observations, with its rate and its time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plethflow_client.bridges.events import Samples
from plethflow_client.bridges.hl7.message import NUMBER, Malformed, Segment
from plethflow_client.bridges.hl7.terms import ATTRIBUTES, WAVES, Term
from plethflow_client.bridges.hl7.times import unix_time

SLOWEST, FASTEST = 20, 1000  # Hz, as the server takes them
MOST_WAVES = 100  # under one OBR, since finding each one's attributes takes a pass over the rest
PACES = (Term.SAMPLE_RATE, Term.SAMPLE_PERIOD)
MILLISECONDS = frozenset({"ms", "264338", "MDC_DIM_MILLI_SEC"})


@dataclass(frozen=True, slots=True)
class Wave:
    """`start` is in Unix seconds, if the sender gives a time. A rate that is not `stated` was worked out from times.

    `channel` tells one probe from another. `room` is how many samples fit between the times of its start and its
    end, or 0 if the sender gives no end.
    """

    values: Samples
    sample_rate: float
    start: float | None
    stated: bool = True
    channel: tuple[str, ...] = ()
    room: int = 0


def read_wave(order: list[Segment], at: int, header_time: str) -> Wave:
    """The wave at this place in `order`, which is an OBR, if there is one, and the segments that follow it."""
    wave, attributes = order[at], list(_attributes(order, at))
    values = _values(wave, [_number(each) for each in attributes if each.term == Term.NO_SAMPLE and each[5]])
    bounds = (order[0][7], order[0][8]) if order[0].name == "OBR" else ("", "")
    own, first, last, sent = (unix_time(text, header_time) for text in (wave[14], *bounds, header_time))
    start = own or first  # by IHE's rule
    if not start and (wave[14] + bounds[0]).strip("0"):
        raise Malformed("the pleth's time, in OBX-14 or OBR-7, must be to the second: YYYYMMDDHHMMSS[.SSS][+HHMM]")
    stated = _stated_rate(wave, attributes)
    rate = _implied_rate(len(values), {own, first}, last) if stated is None else stated
    if not SLOWEST <= rate <= FASTEST:
        raise Malformed(f"the pleth's sample rate must be from {SLOWEST} to {FASTEST} Hz")
    room = round((last - first) * rate) if stated and first and last and start == first else 0
    return Wave(values, rate, start or sent, stated is not None, (wave[3], wave[4]), room)


def _attributes(order: list[Segment], at: int) -> Iterator[Segment]:
    """Those whose OBX-4 begins with the wave's. If that does not tell it from another wave, only those beside it."""
    sub_id = order[at][4]
    waves = [place for place, each in enumerate(order) if each.term in WAVES]
    paces = [place for place, each in enumerate(order) if each.term in PACES]
    if len(waves) > MOST_WAVES:
        raise Malformed(f"an OBR has over {MOST_WAVES} waves; send fewer in each")
    before = max((place for place in waves if place < at), default=-1)
    after = min((place for place in waves if place > at), default=len(order))
    if sub_id and sum(order[place][4] == sub_id for place in waves) == 1:
        near = order
    elif paces and paces[0] < waves[0] and paces[-1] < waves[-1]:  # this sender puts each rate before its wave
        near = order[before + 1 : at] + [each for each in order[at + 1 : after] if each.term not in PACES]
    else:
        near = order[at + 1 : after]
    own = (each for each in near if not sub_id or f"{each[4]}.".startswith(f"{sub_id}."))
    yield from (each for each in own if each.term in ATTRIBUTES)
    if len(waves) == 1:  # there is no other wave that a rate could be of
        yield from (order[place] for place in paces)


def _values(wave: Segment, invalid: list[float]) -> Samples:
    cells = [cell.strip().replace('""', "") for cell in wave.array]
    if not all(map(NUMBER.fullmatch, set(cells) - {""})):
        raise Malformed("OBX-5 of the pleth must be one row of numbers")
    values = np.array([cell or "nan" for cell in cells], np.float64)
    if invalid:
        values[np.isin(values, invalid)] = np.nan
    if wave.is_withdrawn:
        values[:] = np.nan
    return values


def _stated_rate(wave: Segment, attributes: list[Segment]) -> float | None:
    if rate := next((each for each in attributes if each.term == Term.SAMPLE_RATE), None):
        return _number(rate)
    if period := next((each for each in attributes if each.term == Term.SAMPLE_PERIOD), None):
        unit = 1e-3 if MILLISECONDS.intersection(period.parts(6)) else 1
        return round(1 / (_number(period) * unit or np.inf), 3)
    _, marked, in_name = "".join(wave.parts(3)[1:2]).rpartition("@")
    return float(in_name) if marked and NUMBER.fullmatch(in_name) else None


def _implied_rate(count: int, starts: set[float | None], end: float | None) -> float:
    """If OBX-14 and OBR-7 differ and each gives a likely rate, there is no telling which is right."""
    rates = {round(count / (end - start), 1) for start in starts if start and end and end > start}
    if len(rates) > 1:
        rates = {rate for rate in rates if SLOWEST <= rate <= FASTEST}
    if len(rates) != 1:
        raise Malformed("the pleth needs its sample rate: send MDC_ATTR_SAMP_RATE with it, or both OBR-7 and OBR-8")
    return rates.pop()


def _number(attribute: Segment) -> float:
    if not NUMBER.fullmatch(attribute[5]):
        raise Malformed("OBX-5 of the pleth's rate, period or invalid value must be a number")
    return float(attribute[5])
