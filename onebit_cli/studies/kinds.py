"""The kinds of study by name."""

from importlib import import_module

from onebit_cli.studies.plan import Plan
from onebit_cli.studies.study import Study

_MODULES = {
    "sweep": "sweep",
    "modes": "modes",
    "bounds": "bounds",
    "tracking": "tracking",
    "probe": "probes",
}


def plan_of(study: Study) -> Plan:
    """The study's cases and columns. No trial runs, and no estimator of a user's is imported."""
    plan: Plan = import_module(f"onebit_cli.studies.{_MODULES[study.kind]}").plan(study)
    return plan
