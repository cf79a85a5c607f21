"""Measure every speed and memory target, and print them side by side.

    python experiments/benchmarks/bench.py [NAME ...]

With no names it takes about a quarter of an hour, most of it in `figures`, and 2 GB of disk.
"""

import sys
import tempfile
from pathlib import Path

import memory
import speed

from onebit_cli.cli.console import print_table

BENCHMARKS = {
    each.__name__: each
    for each in (
        *(speed.trials, speed.figures, speed.tracker, speed.workers, speed.likelihood),
        *(memory.literal, memory.toeplitz, memory.large_tracker, memory.sensing, memory.merging),
        speed.imports,
    )
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"unknown benchmark {unknown[0]!r}. Allowed: {', '.join(BENCHMARKS)}")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or BENCHMARKS:
            print(f"Measuring {name}", file=sys.stderr, flush=True)
            rows += list(BENCHMARKS[name](Path(scratch)))
    table = [[*row[:3], "met" if row.met else "MISSED"] for row in rows]
    print_table(["work", "measured", "target", ""], table)


if __name__ == "__main__":
    main(sys.argv[1:])
