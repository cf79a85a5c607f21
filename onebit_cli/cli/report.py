"""`onebit report`."""

from pathlib import Path
from typing import Annotated

import typer

from onebit_cli.cli.console import notice
from onebit_cli.cli.options import OUTPUTS


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A folder of runs, or one run.")
    ] = OUTPUTS,
) -> None:
    """Write DIR/report.html: one page with the verdicts and every run. Nothing is recomputed."""
    from onebit_cli.report.page import write_report

    print(write_report(folder, notice))
