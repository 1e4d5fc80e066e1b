"""The entry point. Exit status: 0 done; 1 a check failed; 2 bad input or usage."""

import io
import pkgutil
import sys
from importlib import import_module

import typer

from sparewire.cli import commands
from sparewire.cli.output import note
from sparewire.planner.collector import quieten_collector
from sparewire.topologies.errors import InputError


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def sparewire() -> None:
        """Plan, install and test MPLS fast reroute with the least spare capacity."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    quieten_collector()
    try:
        sys.exit(build_app()(arguments, prog_name="sparewire", standalone_mode=False) or 0)
    except InputError as error:
        problems = error.problems
    except typer.TyperException as error:
        problems = (error.format_message(),)
    for problem in filter(None, problems):
        note(f"sparewire: {problem}")
    sys.exit(2)
