"""A program for NUMBA_DISABLE_JIT=1: pushes samples into saved states, and notes which rings' ends it crossed."""

import json
import sys
from pathlib import Path

import numpy as np

from plethflow import Separator
from plethflow.live.pulse import denoise
from plethflow.numerics import ring

laps = {}  # by the module that uses a ring, and the ring's length


def noting(access):
    def noted(entries, position, *value):
        laps.setdefault((sys._getframe(1).f_globals["__name__"], len(entries)), set()).add(position // len(entries))
        return access(entries, position, *value)

    return noted


if __name__ == "__main__":
    ring.get, ring.put = noting(ring.get), noting(ring.put)
    denoise.STRIDE *= 13  # each projection takes Python a twentieth of a second
    for name in ("start", "later"):
        laps.clear()
        result = Separator.restore(Path(f"{name}.state").read_bytes()).push(np.load(f"{name}.npy"))
        np.save(f"{name}-plain.npy", [result.baseline, result.respiration, result.pulse])
    print(json.dumps({"rings": len(laps), "not crossed": [place for place, seen in laps.items() if len(seen) < 2]}))
