"""sparewire lab."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from sparewire.cli.commands.run import WEB
from sparewire.cli.groups import with_groups
from sparewire.cli.network_args import NetworkArgument, ReadArgs
from sparewire.cli.output import JsonFlag, note
from sparewire.cli.plan_args import PlanArgs
from sparewire.topologies.errors import InputError
from sparewire.topologies.files import check_writable, write_atomically

_CUT = "all (each link in turn), nodes, srlgs, none, or a name; A-B+C-D cuts both at once. May be repeated."


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Run")(lab)


@dataclass(frozen=True, kw_only=True)
class LabArgs:
    cut: Annotated[list[str] | None, typer.Option(metavar="WHAT", help=_CUT)] = None
    freeze: Annotated[bool, typer.Option("--freeze", help="Stop the controller during each cut.")] = False
    silent: Annotated[bool, typer.Option("--silent", help="Cut with the carrier up, for BFD to find.")] = False
    bfd: Annotated[int | None, typer.Option(metavar="MS", min=0, help="BFD's interval; 0 leaves it off.")] = None
    prompt: Annotated[bool, typer.Option("--prompt", "--cli", help="End at the Mininet prompt.")] = False
    chaos: Annotated[int | None, typer.Option(metavar="SEED", help="Inject a reproducible mix of faults.")] = None
    faults: Annotated[int, typer.Option(metavar="N", min=1, help="How many, with --chaos.")] = 30
    police: Annotated[bool, typer.Option("--police", help="Hold each demand to its rate with a meter.")] = False
    web: Annotated[bool, typer.Option("--web", help=f"Serve the live map on {WEB}.")] = False
    web_address: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Serve it on this loopback address.")] = (
        None
    )
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the outages as a chart.")] = None
    as_json: JsonFlag = False


@with_groups
def lab(source: NetworkArgument, reading: ReadArgs, planning: PlanArgs, asked: LabArgs) -> None:
    """Build the network in Mininet, protect it, cut it under traffic and measure the outage."""
    from sparewire.cli.lab_run import run_lab
    from sparewire.controller.security import parse_address
    from sparewire.controller.settings import Settings, checked
    from sparewire.lab.cuts import chosen_scenarios
    from sparewire.lab.relay import listen_outside
    from sparewire.lab.sandbox import LabError, obstacle, run_isolated

    network = reading.load(source)
    checked(Settings(network=network, options=planning.options(), police=asked.police))
    if planning.scheme in ("bypass", "both") and any(link.capacity is None for link in network.links):
        note("Links without a capacity take their port's speed, 10G (--capacity changes this)")
    if asked.chaos is not None and (asked.cut or asked.freeze or asked.silent):
        raise InputError("--chaos chooses its own faults; leave out --cut, --freeze and --silent")
    if asked.html and asked.chaos is not None:
        raise InputError("--html charts the outages of --cut, which --chaos does not measure")
    check_writable(asked.html, Path(source), reading.demands, reading.nodes)
    if asked.prompt and asked.as_json:
        raise InputError("--prompt and --json cannot share standard output; leave one out")
    scenarios = chosen_scenarios(network, asked.cut or ([] if asked.prompt or asked.chaos is not None else ["all"]))
    if reason := obstacle():
        raise InputError(f"{reason}. Without it, 'sparewire verify --rules' walks a plan's rules")
    flags = [*planning.flags(), *["--police"] * asked.police]
    page = None
    if asked.web or asked.web_address:
        page = listen_outside(parse_address(asked.web_address or WEB, "--web-address"))
    try:
        passed, outages = run_isolated(run_lab, network, flags, scenarios, asked, page, interactive=asked.prompt)
    except LabError as error:
        for line in f"sparewire: {error}".splitlines():
            note(line)
        raise typer.Exit(1) from None
    if asked.html:
        from sparewire.controller.web.charts import outage_page

        write_atomically(asked.html, outage_page(network.name, outages))
    raise typer.Exit(0 if passed else 1)
