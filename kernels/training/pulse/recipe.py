"""The steps that train the pulse networks, with their sizes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from plethflow.arrays import Singles
from plethflow.live.pulse.weights import PulseWeights
from training import layers, runs
from training.layers import Parameters
from training.pulse import examples, fitting, network, recorded, simulated
from training.pulse.cases import Case
from training.pulse.examples import Example
from training.runs import Mapper
from training.subjects import Recording

SHARES = {"alarms": 0.43, "af": 0.05, "sinus": 0.03, "bidmc": 0.05, "awake": 0.05, "simulated": 0.39}  # of excerpts
PATIENTS = 4500
BEAT_STEPS, RATE_STEPS = 9000, 3000
# The rate network learns from other versions than the beat network did, or it would trust that too far.
BEAT_ROUND, RATE_ROUND = range(2)

Made = TypeVar("Made")
Source = Recording | int  # or the seed of a simulated patient
Examples = Sequence[tuple[Source, list[Example]]]


def _made_from(source: Source, make: Callable[[Case], Made], turn: int) -> tuple[Source, list[Made]]:
    cases = [simulated.patient(source)] if isinstance(source, int) else recorded.versions(source, turn)
    return source, [make(case) for case in cases]


def _sources(recordings: Sequence[Recording], seed: int, turn: int) -> list[Source]:
    return [*recordings, *runs.patient_seeds(seed, (turn + 1) * PATIENTS)[turn * PATIENTS :]]


def _excerpts(made: Examples, length: int, seed: int) -> fitting.Excerpts:
    pools: dict[str, list[Example]] = {}
    for source, some in made:
        pools.setdefault("simulated" if isinstance(source, int) else source.source, []).extend(some)
    return fitting.Excerpts([(pool, SHARES[name]) for name, pool in pools.items()], length, seed)


def beat_examples(recordings: Sequence[Recording], seed: int, spread: Mapper) -> Examples:
    return list(
        spread(partial(_made_from, make=examples.for_beats, turn=BEAT_ROUND), _sources(recordings, seed, BEAT_ROUND))
    )


def _for_rates(beats: dict[str, Singles], case: Case) -> Example:
    return examples.for_rates(case, layers.as_struct(PulseWeights, beats))


def train(made: Examples, seed: int, spread: Mapper = map) -> Parameters:
    """Both networks, from these examples for the first and from the same recordings for the second."""
    runs.begin(seed)
    start = network.initial()
    beats = layers.frozen(fitting.fit_beats(start, _excerpts(made, fitting.UPSTROKES, seed), BEAT_STEPS))
    arrays = {name: value.numpy() for name, value in beats.items()}  # tensors go between processes as files
    sources = _sources([source for source, _ in made if isinstance(source, Recording)], seed, RATE_ROUND)
    seconds = list(spread(partial(_made_from, make=partial(_for_rates, arrays), turn=RATE_ROUND), sources))
    return beats | layers.frozen(fitting.fit_rates(start, _excerpts(seconds, fitting.SECONDS, seed), RATE_STEPS))
