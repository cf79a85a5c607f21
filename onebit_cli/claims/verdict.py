"""The one rule by which measurements become a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from onebit_cli.claims.evidence import Evidence
from onebit_cli.claims.measures import Interval


@dataclass(frozen=True)
class Condition:
    """A measured quantity, and the range that a statement allows it."""

    name: str
    measured: Interval
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.measured.low and self.measured.high <= self.most

    @property
    def broken(self) -> bool:
        return self.measured.high < self.least or self.measured.low > self.most

    def __str__(self) -> str:
        if math.isinf(self.least):
            return f"{self.name} ≤ {self.most:g}"
        if math.isinf(self.most):
            return f"{self.name} ≥ {self.least:g}"
        return f"{self.name} from {self.least:g} to {self.most:g}"


@dataclass(frozen=True)
class Rule:
    """What the statement requires as `printed` and as `corrected`, and what else was `fitted`."""

    printed: Sequence[Condition]
    corrected: Sequence[Condition] = ()
    fitted: dict[str, Interval] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        if all(each.met for each in self.printed):
            return "holds"
        if any(each.broken for each in self.printed):
            if not self.corrected or any(each.broken for each in self.corrected):
                return "fails"
            if all(each.met for each in self.corrected):
                return "holds_with_correction"
        return "inconclusive"


@dataclass(frozen=True)
class Claim:
    """`evidence` names a study in `conf/claims/`. `correction` words what `corrected` tests."""

    id: str
    text: str
    evidence: str
    test: Callable[[Evidence], Rule]
    correction: str = ""

    def row(self, evidence: Evidence) -> list[str]:
        """id, claim, expected, measured, verdict."""
        result = self.test(evidence)
        expected = "; ".join(map(str, result.printed))
        if result.corrected:
            expected += f". Corrected, {self.correction}: {'; '.join(map(str, result.corrected))}"
        conditions = {each.name: each.measured for each in (*result.printed, *result.corrected)}
        measured = "; ".join(f"{k} = {v}" for k, v in (conditions | result.fitted).items())
        return [self.id, self.text, expected, measured, result.verdict]
