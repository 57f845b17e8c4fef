"""Train the shipped weights again, and write them over the old ones: `python -m training DATA`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from plethflow import Settings
from plethflow.live.breath import weights
from plethflow.live.motion import weights as gait_weights
from plethflow.serving import prepare
from training import recipe
from training.breathing import recorded, simulated


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder with {', '.join(recorded.SETS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--held-out", type=Path, help="also train without each fold and each set, into this folder")
    options = parser.parse_args()
    found = recorded.find(options.data)
    prepare(Settings(125))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        print("making the examples", flush=True)
        patients = list(pool.map(simulated.patient, recipe.seeds(options.seed, recipe.PATIENTS), chunksize=100))
        recordings = list(pool.map(recipe.versions, found))
        gaits = pool.submit(recipe.against_gaits, options.seed)
        start = recipe.from_simulator(patients, options.seed)
        recipe.save(gaits.result(), gait_weights.FILE)
    recipe.save(recipe.finished(start, patients, recordings, options.seed), weights.FILE)
    if options.held_out:
        options.held_out.mkdir(parents=True, exist_ok=True)
        for name, left in recipe.held_out(recordings).items():
            recipe.save(recipe.finished(start, patients, left, options.seed), options.held_out / f"{name}.npz")


if __name__ == "__main__":
    main()
