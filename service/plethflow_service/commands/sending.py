"""What the commands that act as a device share."""

import asyncio
import signal
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from typing import Any

import click

from plethflow_client.bridges.events import Event
from plethflow_client.bridges.sender import Destination, Sender
from plethflow_client.messages import Problem
from plethflow_service.commands.options import until_stopped


def tell(text: str) -> None:
    click.echo(text, err=True)


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """The first Ctrl-C or SIGTERM cancels the work, which may then tidy up. Later ones change nothing."""

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(work)

        def stop() -> None:
            if not task.cancelling():
                task.cancel()

        numbers = signal.SIGINT, signal.SIGTERM
        before = {number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop)) for number in numbers}
        with suppress(NotImplementedError):  # this also wakes the loop when another thread gets the signal
            for number in numbers:
                loop.add_signal_handler(number, stop)
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                with suppress(NotImplementedError):
                    loop.remove_signal_handler(number)
                signal.signal(number, handler)

    with until_stopped():
        asyncio.run(main())


def send_all(source: Iterator[Event], destination: Destination, stream: str, mismatch_hint: str = "") -> None:
    def warn(problem: Problem) -> None:
        tell(f"Warning: {problem['message']}{mismatch_hint if problem['code'] == 'rate_mismatch' else ''}")

    def announce(episode: str) -> None:
        tell(f"Sending to {stream}, episode {episode}. Follow it with: plethflow watch {stream}")

    sender = Sender(destination, stream, warn, announce)
    run_until_stopped(sender.relay(source))
    refuse_unsent(sender.unacknowledged)
    click.echo(
        f"Sent {sender.count:,} samples{f', of which {sender.missing:,} were missing' if sender.missing else ''}."
    )


def refuse_unsent(count: int) -> None:
    if count:
        raise click.ClickException(f"stopped with {count:,} samples that the server may not have")
