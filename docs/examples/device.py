"""A device: python device.py URL STREAM [SECONDS]. A sine wave stands in for the sensor."""

import math
import os
import sys
import time

from plethflow_client.blocking import Device

url, stream = sys.argv[1:3]
seconds = float(sys.argv[3]) if len(sys.argv) > 3 else 60

with Device(url, stream, sample_rate=100, token=os.environ.get("PLETHFLOW_TOKEN")) as device:
    began = time.monotonic()
    for index in range(0, round(seconds * 100), 20):
        time.sleep(max(0, began + index / 100 - time.monotonic()))  # a real sensor sets the pace itself
        device.send([math.sin(2 * math.pi * 1.2 * n / 100) for n in range(index, index + 20)])
print(f"Episode {device.episode} has ended.")
