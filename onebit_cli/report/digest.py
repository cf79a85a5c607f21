"""A run's numbers as one small table, for the terminal and for the report."""

from typing import Any

import numpy as np

from onebit_cli.report.tables import Table, label, read_table, varying, x_key
from onebit_cli.runs.folder import Run

Digest = tuple[str, list[str], list[list[Any]]]
_LONG_ROWS = 12


def digest(run: Run, most_columns: int, most_rows: int) -> Digest:
    """A caption, a header and rows. A few points are shown in full, and many as a grid of means."""
    table, plan = read_table(run.folder / "summary.csv"), run.plan
    if run.study.kind == "modes":
        table = table.where(m=[panel["m"][-1] for panel in run.study.panels.values()])
    what = "frequency error" if run.study.kind == "modes" else plan.metric.replace("nmse", "NMSE")
    caption = f"mean {what}, {run.study.trials} trial{'s' * (run.study.trials > 1)}"
    if len(table) <= _LONG_ROWS or run.study.kind in ("modes", "bounds"):
        keys = varying(table, plan.keys, "") or [
            key for key in plan.keys if key in ("m", "estimator")
        ]
        numbers = [name for name in table.columns if name not in (*plan.keys, "trials", "sem")]
        header = [*keys, *(name for name in numbers if np.isfinite(table[name]).any())]
        rows = [
            [_key(table[n][i]) if n in keys else float(table[n][i]) for n in header]
            for i in range(len(table))
        ]
    else:
        x = x_key(table, next(iter(run.study.panels.values())).get("x", "auto"))
        header, rows = _grid(run, table, x, most_columns)
        if (count := len(table.distinct(x))) > most_columns:
            caption += f"; {most_columns} of {count} values of {x}"
    if len(rows) > most_rows:
        caption += f"; {most_rows} of {len(rows)} rows"
    return caption, header, [rows[index] for index in _spread(len(rows), most_rows)]


def _grid(run: Run, table: Table, x: str, most_columns: int) -> tuple[list[str], list[list[Any]]]:
    series, values = varying(table, run.plan.keys, x), sorted(table.distinct(x))
    shown = [values[index] for index in _spread(len(values), most_columns)]
    rows = []
    for settings, group in table.take(np.isin(table[x], shown)).groups(series):
        means = dict(zip(group[x].tolist(), group["mean"].tolist(), strict=True))
        rows.append([*map(_key, settings.values()), *(means.get(value) for value in shown)])
    return [*series, *(label(x, value).replace(" = ", "=") for value in shown)], rows


def _key(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    return "exact" if value == np.inf else f"{value:.10g}"


def _spread(count: int, most: int) -> np.ndarray:
    """At most `most` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
