"""How long a first start takes, and a start after an edit: `python -m tests.benchmarks.compiling [OTHER_CHECKOUT]`."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEPARATE = "import plethflow; plethflow.separate([0.0] * 500, 125)"
EDITED = ("live/input/guard.py", "live/pulse/beats.py", "live/breath/spectral_network.py")


def seconds(kernels, cache):
    start, environment = time.monotonic(), os.environ | {"PYTHONPATH": str(kernels), "PLETHFLOW_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", SEPARATE], env=environment, check=True)
    return time.monotonic() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        kernels, cache = Path(folder, "kernels"), Path(folder, "cache")
        shutil.copytree(Path(__file__).parents[2] / "kernels", kernels)
        for other in sys.argv[1:]:
            print(f"{other}, from an empty cache: {seconds(Path(other, 'kernels'), Path(folder, 'other')):.1f} s")
        print(f"from an empty cache: {seconds(kernels, cache):.1f} s")
        print(f"from a full one: {seconds(kernels, cache):.1f} s")
        for name in EDITED:
            with (kernels / "plethflow" / name).open("a") as source:
                source.write("# edited\n")
            print(f"after an edit to {name}: {seconds(kernels, cache):.1f} s")


if __name__ == "__main__":
    main()
