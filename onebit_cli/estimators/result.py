"""What every estimator returns."""

from dataclasses import dataclass

import numpy as np

from onebit_cli.arrays import Array, normalise_signs
from onebit_cli.sensing.models import Covariance
from onebit_cli.theory.measures import frobenius_norm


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


def covariance_estimate(
    factor: Array, floor: float, rank: int, flips: float | None = None, reason: str | None = None
) -> Estimate:
    """The estimate that a fitted Σ = FFᴴ + floor·I gives."""
    basis, lengths, _ = np.linalg.svd(factor, full_matrices=False)
    basis, floor = normalise_signs(basis), max(floor, 0.0)
    norm = frobenius_norm(Covariance(basis * lengths, floor))
    covariance = Covariance(basis * lengths / np.sqrt(norm), floor / norm)
    return Estimate(
        basis[:, :rank], (lengths[:rank] ** 2 + floor) / norm, covariance, flips, reason
    )
