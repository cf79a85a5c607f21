"""`onebit status`."""

from pathlib import Path
from typing import Annotated

import typer

from onebit_cli.cli.console import print_table
from onebit_cli.cli.options import OUTPUTS


def status(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A run folder, or a folder of them.")
    ] = OUTPUTS,
) -> None:
    """Show which trials are done, missing and failed."""
    from onebit_cli.runs import slurm
    from onebit_cli.runs.folder import find_runs
    from onebit_cli.runs.status import failure_lines, missing_lines

    rows, lines = [], []
    for run in find_runs(folder):
        results = run.results()
        counts = [int(results.done.sum()), int(results.missing().sum()), len(results.failed)]
        tasks = slurm.queued(run)[1] if counts[1] else 0
        summarised = run.record()["summarised_trials"] == run.study.trials
        rows.append([run.folder, *counts, tasks, "yes" if summarised else "no"])
        lines += [f"damaged: {part}" for part in results.damaged]
        lines += missing_lines(run, results) + failure_lines(run, results)
    print_table(["run", "done", "missing", "failed", "queued tasks", "summary"], rows)
    for line in lines:
        print(line)
