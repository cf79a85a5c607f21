"""The paper's convex program, in closed form.

Maximise ⟨J_m, Σ⟩ over Σ ⪰ 0 with ‖Σ‖_F ≤ 1 and Tr Σ ≤ √r. The optimality conditions give
Σ ∝ (J_m − τI)₊, with the least τ ≥ 0 that meets the trace bound.
"""

import numpy as np

from onebit_cli.arrays import Array, normalise_signs
from onebit_cli.errors import check_rank
from onebit_cli.estimators.result import Estimate
from onebit_cli.sensing.measurements import Measurements


def convex(measurements: Measurements, rank: int) -> Estimate:
    """The top eigenpairs of the program's solution. They span the spectral estimate."""
    check_rank(rank, measurements.dimension)
    values, vectors = np.linalg.eigh(measurements.surrogate)
    weights = solution_eigenvalues(values[::-1], rank)
    return Estimate(normalise_signs(vectors[:, ::-1][:, :rank]), weights[:rank])


def solution_eigenvalues(values: Array, rank: int) -> Array:
    """The eigenvalues of the solution, from those of J_m, both largest first."""
    if values[0] <= 0:
        return np.zeros_like(values)
    # Tr/‖·‖_F falls as τ rises, and is at most √r once only r eigenvalues are left.
    low, high = 0.0, max(float(values[rank]), 0.0)
    if high == values[0]:
        tied = values == values[0]
        return np.asarray(tied * np.sqrt(rank) / tied.sum())
    for _ in range(60):
        middle = (low + high) / 2
        kept = (values - middle).clip(0)
        if kept.sum() > np.sqrt(rank) * np.linalg.norm(kept):
            low = middle
        else:
            high = middle
    kept = (values - high).clip(0)
    return np.asarray(kept / np.linalg.norm(kept))
