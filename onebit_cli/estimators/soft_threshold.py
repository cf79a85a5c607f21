"""Soft thresholding of J_m's eigenvalues (Section III-C)."""

import numpy as np

from onebit_cli.arrays import normalise_signs
from onebit_cli.errors import InputError
from onebit_cli.estimators.rank import choose_rank
from onebit_cli.estimators.result import Estimate
from onebit_cli.sensing.measurements import Measurements


def soft_threshold(measurements: Measurements, *, threshold: float | None = None) -> Estimate:
    """Subtract `threshold` from J_m's eigenvalues and keep those that stay positive.

    This minimises ‖Σ − J_m‖² + 2·threshold·Tr Σ over Σ ⪰ 0, so the paper's λ is twice the
    threshold. The default is that of `select_rank`. The rank is 0 if nothing stands out.
    """
    if threshold is not None and not threshold >= 0:
        raise InputError(f"need threshold >= 0; got {threshold}")
    values, vectors = np.linalg.eigh(measurements.surrogate)
    values, vectors = values[::-1], vectors[:, ::-1]
    if threshold is None:
        threshold = choose_rank(values, measurements._noise_count, measurements.real).threshold
    kept = values > threshold
    return Estimate(
        normalise_signs(vectors[:, kept]),
        values[kept] - threshold,
        stop_reason=None if kept.any() else "no structure found",
    )
