"""A run folder: its name, its `config.yaml` and `run.json`, and its store."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from onebit_cli.errors import InputError
from onebit_cli.files.writing import writable_folder, write_json, write_text
from onebit_cli.runs.provenance import command_line, environment
from onebit_cli.runs.store import FORMAT_VERSION, Results, check_version, read_results
from onebit_cli.studies import catalogue
from onebit_cli.studies.kinds import plan_of
from onebit_cli.studies.plan import Plan
from onebit_cli.studies.study import Study, study_from
from onebit_cli.studies.yaml_file import read_yaml

Notify = Callable[[str], None]
RESULT_FILES = ("trials.csv", "summary.csv", "timing.csv", "figure.png", "figure.pdf")


@dataclass(frozen=True, eq=False)
class Run:
    """A study, the folder that it lives in, and the fingerprint of the code behind its trials."""

    study: Study
    folder: Path
    fingerprint: str

    @cached_property
    def plan(self) -> Plan:
        return plan_of(self.study)

    @property
    def store(self) -> Path:
        return self.folder / "store" / self.fingerprint

    def results(self) -> Results:
        return read_results(self.store, self.study.identity, self.plan, self.study.trials)

    def record(self) -> dict[str, Any]:
        """The contents of `run.json`; empty if it is absent or damaged."""
        return _read_record(self.folder)

    def describe(self, **facts: Any) -> None:
        """Write `config.yaml` and `run.json`. Facts that are not given stay as they were."""
        config = yaml.safe_dump(
            self.study.to_config(), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        write_text(self.folder / "config.yaml", config)
        earlier = self.record()
        fresh = {"format_version": FORMAT_VERSION, "command": command_line(), **environment()}
        fresh |= {"wall_seconds": 0.0, "summarised_trials": 0, "failed_trials": 0}
        record = fresh | (earlier if earlier.get("fingerprint") == self.fingerprint else {})
        samplers = {str(case): case.sampler for case in self.plan.cases}
        record |= {
            "study": self.study.identity,
            "fingerprint": self.fingerprint,
            "sampler": "+".join(sorted(set(samplers.values()))),
            "sampler_by_case": samplers,
        }
        write_json(self.folder / "run.json", record | facts)


def folder_name(study: Study) -> str:
    """`fig3` for a shipped study at its defaults, else `fig3-<hash>` or `sweep-<hash>`."""
    if study.name in (f"evidence-{name}" for name in catalogue.evidence()):
        return f"{study.name}-{study.identity}"
    if study.name not in catalogue.STUDIES:
        return f"sweep-{study.identity}"
    return study.name if shipped_twin(study) else f"{study.name}-{study.identity}"


def shipped_twin(study: Study) -> Study | None:
    """The shipped study of this name, if its trials have the same numbers."""
    from onebit_cli.studies.config import load_shipped

    if study.name not in catalogue.STUDIES:
        return None
    (default,) = load_shipped([study.name], [])
    return default if default.identity == study.identity else None


def prepare(run: Run, notify: Notify) -> Results:
    """Make the folder ready for work, and return what it already holds."""
    writable_folder(run.folder)
    earlier = run.record()
    old = earlier.get("fingerprint", run.fingerprint)
    if earlier.get("study", run.study.identity) != run.study.identity:
        # The defaults of a shipped study have changed under the same folder name.
        aside = run.folder.with_name(f"{run.folder.name}-{earlier['study']}-{old}")
        with suppress(FileNotFoundError):
            run.folder.rename(aside)
        notify(f"{run.folder} held a run with other settings; it is kept as {aside}")
        writable_folder(run.folder)
    elif old != run.fingerprint:
        aside = run.folder / "store" / old
        aside.mkdir(parents=True, exist_ok=True)
        for name in (*RESULT_FILES, "run.json"):
            with suppress(FileNotFoundError):
                (run.folder / name).replace(aside / name)
        notify(
            f"The numerical code has changed. Earlier trials are not used, and are kept in {aside}"
        )
    run.describe(command=command_line())
    results = run.results()
    for part in results.damaged:
        with suppress(FileNotFoundError):
            part.replace(part.with_suffix(".damaged"))
        notify(f"{part} is damaged; it is set aside, and its trials are computed again")
    return results


def open_run(folder: Path) -> Run:
    """An existing run, from its own files. No code that they name is imported."""
    record = _read_record(folder)
    if not record:
        raise InputError(
            f"{folder / 'run.json'} is missing or damaged. "
            "Run the command that made the folder again; it keeps the finished trials"
        )
    try:
        study = study_from(read_yaml(folder / "config.yaml"))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if study.identity != record["study"]:
        raise InputError(
            f"{folder / 'config.yaml'} was edited after the run. Undo the edit, or give a copy "
            "of it to `onebit sweep` for a new run"
        )
    return Run(study, folder, record["fingerprint"])


def run_folders(folder: Path) -> list[Path]:
    """The folder itself if it is a run, else the runs just below it."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name a run folder, such as outputs/fig3")
    if (folder / "run.json").exists() or (folder / "store").is_dir():
        return [folder]
    return sorted(
        {path.parent for name in ("run.json", "store") for path in folder.glob(f"*/{name}")}
    )


def evidence_folders(folder: Path) -> list[Path]:
    """The runs that `onebit claims` made with this folder as --out."""
    return run_folders(folder / "claims") if (folder / "claims").is_dir() else []


def find_runs(folder: Path) -> list[Run]:
    """The runs in a folder, with the evidence of its claims."""
    if not (found := run_folders(folder) + evidence_folders(folder)):
        raise InputError(
            f"{folder} holds no run. Make one with `onebit reproduce` or `onebit sweep`"
        )
    return [open_run(each) for each in found]


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / "run.json").read_bytes())
        version = record["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    check_version(version, folder / "run.json")
    # Both hashes become parts of paths, and the counts are added to.
    hashes = all(
        re.fullmatch(r"[0-9a-f]+", str(record.get(key))) for key in ("study", "fingerprint")
    )
    counts = (record.get(key) for key in ("wall_seconds", "summarised_trials", "failed_trials"))
    return dict(record) if hashes and all(isinstance(x, int | float) for x in counts) else {}
