"""`plethflow bridge hl7` and `hl7-out`."""

import ipaddress
import ssl
from pathlib import Path
from typing import Any

import click

from plethflow import InputError
from plethflow.errors import import_extra
from plethflow_client.bridges.sender import Destination
from plethflow_service.commands.options import check_settings, server_options, settings_options, until_stopped
from plethflow_service.commands.sending import refuse_unsent, run_until_stopped, tell

PEM = click.Path(exists=True, dir_okay=False, path_type=Path)


def _endpoint(_: click.Context, __: click.Parameter, text: str) -> tuple[str, int]:
    host, _colon, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise click.BadParameter("it must be HOST:PORT, such as 127.0.0.1:2575")
    return host.strip("[]") or "127.0.0.1", int(port)


def _networks(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Any]:
    try:
        return [ipaddress.ip_network(each.strip(), strict=False) for text in texts for each in text.split(",")]
    except ValueError:
        raise click.BadParameter("each must be an address or a network, such as 192.0.2.7 or 192.0.2.0/24") from None


def _tls(purpose: ssl.Purpose, cert: Path | None, key: Path | None, authority: Path | None) -> ssl.SSLContext:
    if key and not cert:
        raise InputError("--tls-key needs --tls-cert")
    try:
        context = ssl.create_default_context(purpose, cafile=authority)
        if cert:
            context.load_cert_chain(cert, key, password="")
    except OSError as fault:
        mend = "they must be PEM, and the key the certificate's own, with no passphrase"
        raise InputError(f"the TLS files cannot be used ({fault}); {mend}") from None
    if authority:
        context.verify_mode = ssl.CERT_REQUIRED
    return context


@click.command()
@click.option(
    "--listen", default="127.0.0.1:2575", callback=_endpoint, metavar="HOST:PORT", help="Where monitors send."
)
@click.option("--allow", multiple=True, callback=_networks, metavar="NETWORK", help="Take only these peers. Repeat it.")
@click.option("--tls-cert", type=PEM, help="Take only TLS, with this certificate.")
@click.option("--tls-key", type=PEM, help="Its key, unless that is in the same file.")
@click.option("--tls-ca", type=PEM, help="Take only peers with a certificate from this authority.")
@click.option("--max-connections", type=click.IntRange(1), default=400, metavar="COUNT", help="More are turned away.")
@click.option(
    "--clock",
    type=click.Choice(["monitor", "arrival"]),
    default="monitor",
    help="What gives an episode its start time.",
)
@click.option(
    "--pleth", multiple=True, metavar="CODE", help="The pleth's code or name in OBX-3, if it is an unusual one."
)
@settings_options
@server_options
def hl7(
    listen: tuple[str, int],
    allow: list[Any],
    tls_cert: Path | None,
    tls_key: Path | None,
    tls_ca: Path | None,
    max_connections: int,
    clock: str,
    pleth: tuple[str, ...],
    url: tuple[str, ...],
    token: str | None,
    **choices: Any,
) -> None:
    """Take monitors' HL7 waveforms over MLLP, and pass on each bed's pleth and SpO2.

    A patient's age comes from PID-7. --age is for those whose date of birth is not known.
    """
    import_extra("hl7", "hl7")
    from plethflow_client.bridges.hl7.listener import Listener, Rules

    check_settings(choices)
    if tls_ca and not tls_cert:
        raise InputError("--tls-ca needs --tls-cert")
    tls = _tls(ssl.Purpose.CLIENT_AUTH, tls_cert, tls_key, tls_ca) if tls_cert or tls_key else None

    async def work() -> None:
        try:
            server = await listener.listen(*listen)
        except (OSError, UnicodeError) as fault:
            raise InputError(f"cannot listen on {listen[0]}:{listen[1]} ({fault}); choose another --listen") from None
        host, port = server.sockets[0].getsockname()[:2]
        tell(f"Listening for HL7 on {host}:{port}{', with TLS' if tls else ''}.")
        if not (allow or tls_ca or ipaddress.ip_address(host).is_loopback):
            tell("Warning: anyone who can reach this port can send as any bed. Limit that with --allow or --tls-ca.")
        await listener.run(server)

    with until_stopped():
        rules = Rules(allow, tls, max_connections, monitor_clock=clock == "monitor", pleth_names=pleth)
        listener = Listener(Destination(url, token, choices), rules, tell)
        run_until_stopped(work())
        refuse_unsent(listener.unacknowledged)


@click.command("hl7-out")
@click.option("--to", required=True, callback=_endpoint, metavar="HOST:PORT", help="The MLLP receiver.")
@click.option("--interval", type=click.FloatRange(1, 86400), default=60.0, metavar="SECONDS", help="Between reports.")
@click.option("--stream", multiple=True, metavar="PATTERN", help="Only these, as in 'icu-*'. Repeat it for more.")
@click.option(
    "--ack-timeout", type=click.FloatRange(0.1, 600), default=10.0, metavar="SECONDS", help="Then it retries."
)
@click.option(
    "--max-age", type=click.FloatRange(1), default=14400.0, metavar="SECONDS", help="Of a message that is answered AR."
)
@click.option("--tls", is_flag=True, help="Connect with TLS. Each of the next three implies it.")
@click.option("--tls-ca", type=PEM, help="The receiver's authority, if this system does not know it.")
@click.option("--tls-cert", type=PEM, help="A certificate to show the receiver.")
@click.option("--tls-key", type=PEM, help="Its key, unless that is in the same file.")
@server_options
def hl7_out(
    to: tuple[str, int],
    interval: float,
    stream: tuple[str, ...],
    ack_timeout: float,
    max_age: float,
    tls: bool,
    tls_ca: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    url: tuple[str, ...],
    token: str | None,
) -> None:
    """Send each bed's pulse and breathing rates to a hospital's system, as ORU^R01 over MLLP."""
    import_extra("hl7", "hl7")
    from plethflow_client.bridges.hl7.courier import Courier, Receiver
    from plethflow_client.bridges.hl7.outbound import Rounds, report_rates

    secure = tls or tls_ca or tls_cert or tls_key
    context = _tls(ssl.Purpose.SERVER_AUTH, tls_cert, tls_key, tls_ca) if secure else None
    courier = Courier(Receiver(*to, context, ack_timeout, max_age), tell)
    tell(f"Sending rates to {to[0]}:{to[1]} every {interval:g} s.")
    run_until_stopped(report_rates(url, token, Rounds(stream), courier, interval, tell))
    if courier.waiting:
        tell(f"Stopped with {len(courier.waiting):,} messages unacknowledged.")
