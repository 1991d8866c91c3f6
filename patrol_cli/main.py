"""The entry point: which commands there are."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from patrol_cli.bench import bench
from patrol_cli.best_known import best_known
from patrol_cli.buying import design, staff
from patrol_cli.comparing import compare
from patrol_cli.console import guarded
from patrol_cli.example import example
from patrol_cli.loading import Command, SectionedCommand
from patrol_cli.scoring import score
from patrol_cli.sites import convert, list_names, show
from patrol_cli.solving import game, solve
from patrol_cli.training import train

# Plain help: typer's rich help takes longer to import than all the rest of `--help`.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"patrol-gym {version('patrol-gym')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def patrol(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Plan patrols on a graph, and score them against a proven optimum or bound.

    Start with `patrol compare` or `patrol solve museum`.
    """
    if context.invoked_subcommand is None:
        print(context.get_help())


COMMANDS: dict[str, Command] = {
    "compare": compare,
    "solve": solve,
    "score": score,
    "game": game,
    "staff": staff,
    "design": design,
    "train": train,
    "bench": bench,
    "best-known": best_known,
    "show": show,
    "convert": convert,
    "example": example,
    "list": list_names,
}
for _name, _command in COMMANDS.items():
    _summary = (_command.__doc__ or "").partition("\n")[0]  # whole: by default a long one is cut
    app.command(_name, cls=SectionedCommand, short_help=_summary)(guarded(_command))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the user a finished result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(arguments, prog_name="patrol")
