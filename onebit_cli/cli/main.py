"""The `onebit` command: its subcommands, and how errors become exit codes."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from onebit_cli import __version__
from onebit_cli.cli import (
    check,
    claims,
    compare,
    estimate,
    listing,
    merge,
    plan,
    plot,
    report,
    reproduce,
    sense,
    status,
    sweep,
    track,
)
from onebit_cli.cli.console import notice
from onebit_cli.errors import InputError, RunError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(listing.list_all)
app.add_typer(reproduce.app, name="reproduce")
app.command(help=sweep.HELP)(sweep.sweep)
_COMMANDS: list[Callable[..., None]] = [
    *(plot.plot, status.status, merge.merge, check.check, claims.claims, report.report),
    *(sense.sense, estimate.estimate, track.track, compare.compare, plan.plan),
]
for _command in _COMMANDS:
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"onebit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Subspace learning from bits (Chi and Fu): reproduce the paper, or try it on your data.

    Start with `onebit list` or `onebit reproduce fig3`.
    """


def main() -> None:
    """Exit with 0 when done, 1 if a check or run failed, 2 on bad input, 130 if interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe on Windows, or a C locale, has no Σ.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="onebit")
    except InputError as error:
        notice(f"error: {error}")
        sys.exit(2)
    except (RunError, OSError) as error:
        notice(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        notice("error: out of memory. Use a smaller size, or fewer --jobs")
        sys.exit(1)
