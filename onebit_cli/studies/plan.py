"""How a study divides into work: cases, each simulated once per trial, and their points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from onebit_cli.arrays import Array
from onebit_cli.limits import require_memory
from onebit_cli.studies.study import Settings, Study

Point = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Case:
    """One simulation, and the points (values of the plan's key columns) that are read off it.

    `seconds` and `memory` are rough needs per trial. Trials of a `together` case are cheaper in
    a batch, and give the same numbers in any batch.
    """

    settings: Settings
    points: list[Point]
    seconds: float
    memory: float
    sampler: str = "literal"
    together: bool = False

    def __str__(self) -> str:
        shown = (key for key in ("panel", "n", "r") if self.settings.get(key))
        noise = f" noise={self.settings['noise']}" if self.settings.get("noise") else ""
        return " ".join(f"{key}={self.settings[key]}" for key in shown) + noise


@dataclass(frozen=True, eq=False)
class Plan:
    """The layout of a study's results.

    `run(study, case, trials)` gives an array of trials × points × `stored` columns: the `values`
    of trials.csv, then the closed form's value and the seconds taken, NaN where there is none.
    `metric` is the value that is summarised. `constants` adds columns to a point's summary.
    """

    keys: tuple[str, ...]
    values: tuple[str, ...]
    metric: str
    cases: list[Case]
    run: Callable[[Study, Case, Sequence[int]], Array]
    constants: Callable[[Point], dict[str, float]] | None = None

    @property
    def stored(self) -> tuple[str, ...]:
        return (*self.values, "theory", "seconds")


def grid_of(panel: Settings) -> list[int]:
    """The values of m: as listed, or every `step` bits up to a single m."""
    if len(panel["m"]) > 1 or panel["step"] is None:
        return list(panel["m"])
    last, step = panel["m"][0], panel["step"]
    check_points(last / step * max(panel["r"]), f"m={last} with step={step}")
    return [*range(step, last, step), last]


def check_points(count: float, what: str) -> None:
    require_memory(600 * count, f"{what}, which has {count:.3g} points,", "Ask for fewer points")
