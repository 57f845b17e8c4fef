"""Train the shipped weights again, and write them over the old ones: `python -m training DATA`."""

import argparse
from pathlib import Path

from plethflow import InputError
from training import datasets, recipe


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings that docs/datasets.md describes")
    parser.add_argument(
        "--raw", type=Path, help="first make those from the public sets, as downloaded into this folder"
    )
    parser.add_argument("--only", nargs="+", choices=recipe.PARTS, default=recipe.PARTS, help="train only these parts")
    parser.add_argument("--held-out", type=Path, help="also train without each fold of subjects, into this folder")
    parser.add_argument("--without-sets", action="store_true", help="with --held-out, also without each set of chests")
    parser.add_argument("--without-parts", action="store_true", help="and without the SVD, and without the smoother")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    try:
        if options.raw:
            datasets.convert(options.raw, options.data)
        omissions = options.held_out, options.without_sets, options.without_parts
        recipe.train(recipe.Plan(options.data, options.only, options.seed, *omissions))
    except InputError as fault:
        parser.error(str(fault))


if __name__ == "__main__":
    main()
