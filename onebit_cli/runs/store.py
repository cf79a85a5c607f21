"""The trial store: a folder of parts, each a batch of finished trials.

A part is written once, by one process, and named after the SHA-256 of its bytes. So no locks
are needed, any damage shows, and copying a part twice leaves one.
"""

import hashlib
import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.errors import InputError
from onebit_cli.files.writing import replacing
from onebit_cli.studies.plan import Plan

FORMAT_VERSION = 1
# A unit of work: one trial of one case.
Unit = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Some trials of one case: `values` has a row for each of `trials`; `errors` has the rest."""

    case: int
    trials: list[int]
    values: Array
    errors: dict[int, str] = field(default_factory=dict)


class Results:
    """The first `trials` trials of each case, as far as they are known."""

    def __init__(self, plan: Plan, trials: int) -> None:
        self.plan, self.trials = plan, trials
        self.values = [
            np.full((trials, len(case.points), len(plan.stored)), np.nan) for case in plan.cases
        ]
        self.done = np.zeros((len(plan.cases), trials), bool)
        self.damaged: list[Path] = []
        self._errors: dict[Unit, str] = {}

    def add(self, outcome: Outcome) -> None:
        """A trial that is already known, or beyond those asked for, is left out."""
        trials, case = np.array(outcome.trials, int), outcome.case
        new = np.flatnonzero(trials < self.trials)
        new = new[~self.done[case, trials[new]]]
        if len(new):
            self.values[case][trials[new]] = outcome.values[new]
            self.done[case, trials[new]] = True
        self._errors |= {(case, t): text for t, text in outcome.errors.items() if t < self.trials}

    @property
    def failed(self) -> dict[Unit, str]:
        """The trials that have raised and never finished, with their errors."""
        return {unit: text for unit, text in sorted(self._errors.items()) if not self.done[unit]}

    def missing(self) -> Array:
        """A mask, cases × trials, of those that have neither finished nor failed."""
        mask = ~self.done
        for unit in self._errors:
            mask[unit] = False
        return mask

    def column(self, case: int, name: str) -> Array:
        """Finished trials × points."""
        return self.values[case][self.done[case], :, self.plan.stored.index(name)]


def write_part(folder: Path, identity: str, outcomes: Iterable[Outcome]) -> None:
    by_case: dict[int, list[Outcome]] = defaultdict(list)
    errors = []
    for outcome in outcomes:
        errors += [[outcome.case, trial, text] for trial, text in outcome.errors.items()]
        if outcome.trials:
            by_case[outcome.case].append(outcome)
    header = {
        "format_version": FORMAT_VERSION,
        "study": identity,
        "cases": list(by_case),
        "errors": errors,
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for case, group in by_case.items():
        arrays[f"trials_{case}"] = np.concatenate([each.trials for each in group])
        arrays[f"values_{case}"] = np.concatenate([each.values for each in group])
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    put_part(folder, buffer.getvalue())


def put_part(folder: Path, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / _name(content)) as temporary:
        temporary.write_bytes(content)


def parts(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.npz"))


def read_results(folder: Path, identity: str, plan: Plan, trials: int) -> Results:
    """Everything in a store. Damaged parts are listed in the results and otherwise ignored."""
    results = Results(plan, trials)
    for path in parts(folder):
        try:
            outcomes = _read_part(path, identity, plan)
        except FileNotFoundError:
            continue  # Another process has just set it aside.
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, EOFError, MemoryError, zipfile.BadZipFile):
            results.damaged.append(path)
            continue
        for outcome in outcomes:
            results.add(outcome)
    return results


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.npz"


def _read_part(path: Path, identity: str, plan: Plan) -> list[Outcome]:
    content = path.read_bytes()
    if path.name != _name(content):
        raise ValueError("the checksum does not match")
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        check_version(header["format_version"], path)
        if header["study"] != identity:
            raise ValueError("the part is from another study")
        outcomes = []
        for case in header["cases"]:
            trials, values = arrays[f"trials_{case}"], arrays[f"values_{case}"]
            shape = (len(trials), len(plan.cases[case].points), len(plan.stored))
            if values.shape != shape or trials.min() < 0:
                raise ValueError("the arrays have the wrong shape")
            outcomes.append(Outcome(case, trials.tolist(), values))
    cases = range(len(plan.cases))
    failures = ((cases[case], {int(trial): str(text)}) for case, trial, text in header["errors"])
    return outcomes + [Outcome(case, [], np.empty(0), errors) for case, errors in failures]


def check_version(version: object, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this onebit reads {FORMAT_VERSION}. "
            "Upgrade onebit"
        )
