"""The entry point. Exit status: 0 done; 1 a check failed; 2 bad input or usage."""

import pkgutil
import sys
from importlib import import_module

import typer

from sparewire.cli import commands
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
    try:
        build_app()(arguments, prog_name="sparewire")
    except InputError as error:
        for problem in error.problems:
            print(f"sparewire: {problem}", file=sys.stderr)
        sys.exit(2)
