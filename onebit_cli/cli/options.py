"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from onebit_cli.studies.keys import KEYS, keys_of

OUTPUTS = Path("outputs")

Overrides = Annotated[
    list[str] | None,
    typer.Argument(metavar="[KEY=VALUE]...", help="Settings to change.", show_default=False),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Worker processes. Default: the cores that may be used."),
]
ShardOption = Annotated[
    str | None, typer.Option("--shard", metavar="I/N", help="Run only share I of N, from 0.")
]


def keys_help(kind: str) -> str:
    """A list of a kind's keys. The backspace keeps Typer from rewrapping it."""
    lines = [f"  {key:<12} {KEYS[key].meaning}{'*' * KEYS[key].many}" for key in keys_of(kind)]
    lines.append(f"  {'launcher':<12} local or slurm")
    return "\b\nKeys (* takes a list too, as in m=500,1000):\n" + "\n".join(lines)
