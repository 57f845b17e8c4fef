"""Running a command in this process, and a small recording to run it on."""

from click.testing import CliRunner

from plethflow.recordings import simulate
from plethflow_service.commands import main

PLETH = simulate(50, 50, pulse_rate=80, respiration_rate=18).values.round(4)
TEXT = "Time [s],PLETH\n" + "".join(f"{index / 50},{value}\n" for index, value in enumerate(PLETH))


def run(line, status=0, **options):
    done = CliRunner().invoke(main, line, catch_exceptions=False, **options)
    assert done.exit_code == status, done.output
    return done
