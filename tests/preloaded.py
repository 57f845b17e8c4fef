"""A server's imports and kernels, loaded once in the process from which `processes.serve_forked` forks."""

import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import time_machine

import plethflow_service.cluster.hub  # noqa: F401
import tests.processes  # noqa: F401
from plethflow.serving import prepare
from plethflow_service.commands import main
from plethflow_service.server import node, runner  # noqa: F401
from plethflow_service.workers.preparing import DEFAULTS

prepare(DEFAULTS)


async def nothing(*_):
    pass


def follow_clock(file):
    """Be ahead by the seconds that the file has, if there is one. It is read again at SIGUSR1."""
    travelling = ExitStack()

    def step(*_):
        travelling.close()
        if file.exists():
            travelling.enter_context(time_machine.travel(time.time() + float(file.read_text())))

    signal.signal(signal.SIGUSR1, step)
    step()


def run(arguments, log):
    """It loads no options and starts no worker ahead of need, which only a server that lives long gains by."""
    node.prepare_options = node.Node._warm_a_worker = nothing
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    follow_clock(Path(f"{log}.clock"))
    main(arguments)
