"""An estimator of your own: a function of the measurements and the rank.

From this folder: onebit sweep estimators=spectral,my_estimator:reweighted
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import onebit_cli as ob


def reweighted(measurements: ob.Measurements, rank: int) -> NDArray[Any]:
    """One correction of the spectral estimate, from the bits that it predicts wrongly."""
    first = ob.spectral(measurements, rank)
    guess = ob.Covariance(first.subspace * np.sqrt(first.eigenvalues.clip(0)))
    matrix = guess.matrix()
    for a, b, bits in measurements.chunks():
        surprise = (bits - ob.exact_bits(a, b, guess)) / measurements.count
        matrix = matrix + (a.T * surprise) @ a.conj() - (b.T * surprise) @ b.conj()
    return np.asarray(np.linalg.eigh(matrix)[1][:, -rank:])
