"""sparewire run."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sparewire.cli.api_args import TlsArgs
from sparewire.cli.groups import with_groups
from sparewire.cli.network_args import NETWORK_HELP, ReadArgs
from sparewire.cli.plan_args import PlanArgs
from sparewire.topologies.errors import InputError


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Run")(run)


def _timing(flag: str, text: str, least: float = 0) -> Any:
    return typer.Option(flag, help=text, metavar="SECONDS", min=least, max=1e9, rich_help_panel="Timing")


@with_groups
def run(
    reading: ReadArgs,
    planning: PlanArgs,
    security: TlsArgs,
    source: Annotated[str | None, typer.Argument(metavar="[NETWORK]", help=NETWORK_HELP)] = None,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="For the switches.")] = "127.0.0.1:6653",
    api: Annotated[str, typer.Option(metavar="ADDRESS", help="For the gRPC API.")] = "127.0.0.1:50051",
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep intent, plan and labels here.")] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Listen beyond loopback without TLS.")] = False,
    police: Annotated[bool, typer.Option("--police", help="Hold each demand to its rate with a meter.")] = False,
    app: Annotated[list[str] | None, typer.Option(metavar="MODULE", help="Load your own Ryu app too.")] = None,
    min_gain: Annotated[float, typer.Option(min=0, max=1, help="The saving that a re-optimisation needs.")] = 0.03,
    hold_time: Annotated[float, _timing("--hold-time", "Before traffic returns to a repaired link.")] = 2,
    quiet_time: Annotated[float, _timing("--quiet-time", "Of no changes, before a re-optimisation.")] = 10,
    probe_interval: Annotated[float, _timing("--probe-interval", "Between probes on each link.", 0.01)] = 0.25,
    audit_interval: Annotated[float, _timing("--audit-interval", "Between readings of a switch's rules.", 0.1)] = 30,
) -> None:
    """Control OpenFlow switches: discover their links, plan, install, and keep the network protected."""
    import logging

    from sparewire.controller.security import parse_address
    from sparewire.controller.serve import Endpoints, serve
    from sparewire.controller.settings import Settings
    from sparewire.topologies.model import Network
    from sparewire.topologies.rates import parse_rate

    if source is None and (reading.demands or reading.nodes):
        raise InputError("--demands and --nodes need a NETWORK; without one, add demands through the API")
    endpoints = Endpoints(
        listen=parse_address(listen, "--listen"), api=parse_address(api, "--api"), tls=security.tls(), insecure=insecure
    )
    settings = Settings(
        network=Network(nodes=(), links=()) if source is None else reading.load(source),
        options=planning.options(),
        capacity=None if reading.capacity is None else parse_rate(reading.capacity),
        mesh_rate=None if reading.mesh is None else parse_rate(reading.mesh),
        police=police,
        min_gain=min_gain,
        hold_time=hold_time,
        quiet_time=quiet_time,
        probe_interval=probe_interval,
        audit_interval=audit_interval,
    )
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("sparewire").setLevel(logging.INFO)
    serve(settings, endpoints, state, tuple(app or ()))
