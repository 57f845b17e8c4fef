from dataclasses import replace

import numpy as np
import pytest

import plethflow
from plethflow.recordings import simulate


def marks(figure, label):
    return next(line for axes in figure.axes for line in axes.lines if line.get_label() == label).get_xdata()


def test_a_part_of_an_episode_is_drawn_at_its_own_times():
    values, separator = simulate(60, 50).values, plethflow.Separator(50)
    separator.push(values[:1000])
    result = replace(separator.push(values[1000:]), breaths=np.array([1400, 1600, 2900]))
    figure = result.plot(30, 40)
    times, drawn = figure.axes[0].lines[0].get_data()
    np.testing.assert_array_equal(drawn, values[1500:2000])
    assert times[0] == 30 and marks(figure, "breaths").tolist() == [32]
    assert marks(figure, "beats").tolist() == [at / 50 for at in result.beats if 1500 <= at < 2000]
    with pytest.raises(plethflow.InputError, match="from 18 to 58 s"):
        result.plot(70)


def test_a_long_result_keeps_its_extremes():
    values = simulate(600, 50).values
    values[12_345] = 40
    drawn = plethflow.separate(values, 50).plot().axes[0].lines[0].get_ydata()
    assert len(drawn) < len(values) / 2 and (drawn.min(), drawn.max()) == (values.min(), 40)


def test_the_irregular_stretches_are_marked_only_if_there_are_any():
    def bars(*seconds):
        vitals = [replace(entry, irregular=at in seconds or None) for at, entry in enumerate(result.vitals)]
        found = [
            each
            for each in replace(result, vitals=vitals).plot().axes[3].collections
            if each.get_label() == "irregular"
        ]
        return [path.get_extents().intervalx.tolist() for each in found for path in each.get_paths()]

    result = plethflow.separate(simulate(20, 50).values, 50)
    times = np.array([entry.index for entry in result.vitals]) / 50
    np.testing.assert_allclose(bars(3, 4, 5, 9), [times[[3, 5]] + [-0.5, 0.5], times[[9, 9]] + [-0.5, 0.5]])
    assert not bars()
