"""What every estimator returns."""

from dataclasses import dataclass

from onebit_cli.arrays import Array
from onebit_cli.sensing.models import Covariance


@dataclass(frozen=True, eq=False)
class Estimate:
    """A subspace as n × r orthonormal columns, strongest first, and what else was found.

    `eigenvalues` are those of the matrix that the estimator decomposed, one per column.
    `covariance` is Σ scaled to unit Frobenius norm, `flip_probability` the estimated share of
    flipped bits, and `stop_reason` says why a solver stopped. Each is None where an estimator
    does not give it.
    """

    subspace: Array
    eigenvalues: Array
    covariance: Covariance | None = None
    flip_probability: float | None = None
    stop_reason: str | None = None

    @property
    def rank(self) -> int:
        return int(self.subspace.shape[1])
