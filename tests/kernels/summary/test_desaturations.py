import numpy as np
import pytest

from plethflow import InputError
from tests.kernels.summary.nights import RATE, night, saturation, spans_of

CALM = night(900)


def falls(*changes, level=96.0):
    found = CALM.summary(saturation(900, *changes, level=level)).desaturations
    return [(*span, fall.lowest) for span, fall in zip(spans_of(found), found, strict=True)]


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        pytest.param([(300, 310, 93)], [(300, 310, 93)], id="just enough"),
        pytest.param([(300, 309, 80)], [], id="too short"),
        pytest.param([(300, 400, 94)], [], id="too little"),
        pytest.param([(300, 340, 92), (310, 315, 85)], [(300, 340, 85)], id="deeper within"),
        pytest.param([(300, 700, 88)], [(300, 700, 88)], id="longer than the level remembers"),
        pytest.param([(300, 900, 92), (600, 630, 86)], [(300, 600, 92), (600, 630, 86)], id="from a lower level"),
        pytest.param([(300, 340, 93), (315, 317, 94), (328, 330, np.nan)], [(300, 340, 93)], id="flickering"),
        pytest.param([(300, 320, 90), (320, 600, np.nan)], [(300, 320, 90)], id="the probe comes off"),
        pytest.param([(300, 400, 0), (500, 600, 127), (700, 800, np.nan)], [], id="codes for no reading"),
        pytest.param([(200, 400, np.nan), (400, 900, 90)], [], id="no level after a gap"),
        pytest.param([(250, 253, 100), (270, 273, 100)], [], id="after a blip upwards"),
        pytest.param([(at, 900, 96 - at // 100) for at in range(100, 900, 100)], [], id="a slow drift"),
    ],
)
def test_falls(changes, found):
    assert falls(*changes) == found


def test_falls_that_take_most_of_the_time_all_count():
    changes = [(start, start + 35, 91) for start in range(200, 850, 55)]
    assert falls(*changes) == changes


def test_readings_with_decimals():
    assert falls((300, 320, 61.1), level=64.1) == [(300, 320, 61.1)]


def test_counts_come_with_the_time_that_had_readings():
    summary = CALM.summary(saturation(900, (100, 130, 89), (130, 140, 90), (600, 900, np.nan)))
    assert (summary.seconds_below_90, summary.seconds_judged.seconds_below_90) == (30, 600)
    assert summary.seconds_judged.desaturations == 570, "the first half minute has no level"
    assert (summary.spo2.low, summary.spo2.median, summary.spo2.high, summary.spo2.shown) == (89, 96, 96, 0.6667)


def test_readings_of_another_length_are_refused():
    with pytest.raises(InputError, match=f"each of the {900 * RATE:,} samples, not 900"):
        CALM.summary([96] * 900)
