"""What a run has done, lacks and has failed at, in words."""

import shlex

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.runs.folder import Run
from onebit_cli.runs.store import Results

_MOST_LINES = 5


def missing_lines(run: Run, results: Results) -> list[str]:
    lines = [
        f"missing in {run.folder.name} ({case}): trials {_ranges(np.flatnonzero(mask))}"
        for case, mask in zip(run.plan.cases, results.missing(), strict=True)
        if mask.any()
    ]
    return _cut(lines, "cases with missing trials")


def failure_lines(run: Run, results: Results) -> list[str]:
    config = shlex.quote(str(run.folder / "config.yaml"))
    lines = [
        f"failed in {run.folder.name} ({run.plan.cases[case]}): trial {trial}: {error}\n"
        f"  repeat it with: onebit sweep {config} --repeat {case}:{trial}"
        for (case, trial), error in results.failed.items()
    ]
    return _cut(lines, "failed trials")


def _cut(lines: list[str], what: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"... and {more} more {what}"] if more > 0 else lines


def _ranges(trials: Array) -> str:
    stretches = np.split(trials, np.flatnonzero(np.diff(trials) > 1) + 1)
    words = [f"{s[0]}-{s[-1]}" if len(s) > 1 else f"{s[0]}" for s in stretches[:12]]
    return ", ".join(words) + (f", ... ({len(trials)} in all)" if len(stretches) > 12 else "")
