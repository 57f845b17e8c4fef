"""A server's imports and kernels, loaded once in the process from which `processes.serve_forked` forks."""

import os

import plethflow_service.cluster.hub  # noqa: F401
import tests.processes  # noqa: F401
from plethflow.serving import prepare
from plethflow_service.commands import main
from plethflow_service.server import node, runner  # noqa: F401
from plethflow_service.workers.preparing import DEFAULTS

prepare(DEFAULTS)


async def nothing(*_):
    pass


def run(arguments, log):
    """It loads no options and starts no worker ahead of need, which only a server that lives long gains by."""
    node.prepare_options = node.Node._warm_a_worker = nothing
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    main(arguments)
