"""Turn the public data sets in RAW into the .npz recordings in DATA. docs/datasets.md says what to download."""

import argparse
from pathlib import Path

from plethflow.errors import InputError
from training.datasets.conversion import FOLDERS, convert


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.datasets", description=__doc__)
    parser.add_argument("raw", metavar="RAW", type=Path, help=f"a folder with any of the folders {FOLDERS}")
    parser.add_argument("data", metavar="DATA", type=Path, help="the folder to write to")
    options = parser.parse_args()
    try:
        convert(options.raw, options.data)
    except InputError as refusal:
        raise SystemExit(f"error: {refusal}") from None


if __name__ == "__main__":
    main()
