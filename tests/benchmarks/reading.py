"""Time the reader on an overnight recording: python -m tests.benchmarks.reading"""

import io
import time

import numpy as np
import pandas as pd

from plethflow.recordings import read, simulate

HOURS, RATE = 8, 125


def main():
    pleth = np.tile(simulate(3600, RATE).values.round(4), HOURS)
    seconds = np.arange(len(pleth)) / RATE
    stamps = np.datetime_as_string(np.datetime64("2024-03-05T22:00") + (seconds * 1000).round().astype("m8[ms]"))
    forms = {
        "seconds and two signals": ({"time": seconds, "resp": pleth[::-1], "pleth": pleth}, {}),
        "decimal commas": ({"time": seconds, "pleth": pleth}, {"sep": ";", "decimal": ","}),
        "a date on every row": ({"time": stamps, "pleth": pleth}, {}),
    }
    print(f"{HOURS} hours at {RATE} Hz; CPU seconds; pandas.read_csv is told the layout and only parses")
    for name, (columns, dialect) in forms.items():
        content = pd.DataFrame(columns).to_csv(index=False, **dialect).encode()
        start = time.process_time()
        recording = read(content)
        middle = time.process_time()
        pd.read_csv(io.BytesIO(content), parse_dates=["time"] if columns["time"] is stamps else None, **dialect)
        end = time.process_time()
        assert recording.sample_rate == RATE and np.array_equal(recording.values, pleth)
        print(f"{name:26}{len(content) / 1e6:5.0f} MB   plethflow {middle - start:4.1f}   pandas {end - middle:4.1f}")


if __name__ == "__main__":
    main()
