"""Python checks every index, which the compiled code does not. So the live path is also run as plain Python.

That is slow, so it runs the first seconds, and then a stretch in which every ring buffer wraps.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from plethflow import Separator
from plethflow.live.clock import WORKING_RATE
from plethflow.live.output import tape
from plethflow.recordings import simulate
from tests.kernels.live import plain_python

RATE, STRETCHES = 20, {"start": (0, 4), "later": (49, 71)}


@pytest.mark.parametrize("case", [{"motion": True, "denoise": True}, {"method": "ssa", "lag": 1.5}], ids=str)
def test_plain_python_gives_what_the_compiled_kernel_does_while_every_ring_wraps(case, tmp_path):
    walks, wanted = "motion" in case, {}
    values = simulate(71, RATE, pulse_rate=140, gait_rate=110, gait_depth=lambda t: 0.2 * walks * (t > 60)).values
    for name, (start, stop) in STRETCHES.items():
        separator, samples = Separator(RATE, **case), values[start * RATE : stop * RATE]
        separator.push(values[: start * RATE])
        (tmp_path / f"{name}.state").write_bytes(separator.save())
        np.save(tmp_path / f"{name}.npy", samples)
        wanted[name] = separator.push(samples)
    assert ("motion" in [entry.status for entry in wanted["later"].vitals]) == walks
    assert wanted["later"].index / RATE < tape.FRAMES / WORKING_RATE < stop - 3

    command, environment = [sys.executable, "-P", plain_python.__file__], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert report["rings"] > 20 and report["not crossed"] == []
    for name, result in wanted.items():
        compiled = [result.baseline, result.respiration, *[result.pulse] * ("denoise" not in case)]
        for plain, signal in zip(np.load(tmp_path / f"{name}-plain.npy"), compiled, strict=False):
            np.testing.assert_allclose(plain, signal, atol=0.01 * abs(signal).max())
