"""How far an estimate is from the truth."""

import numpy as np

from onebit_cli.arrays import Array, adjoint
from onebit_cli.errors import InputError
from onebit_cli.sensing.models import Covariance


def nmse(subspace: Array, factor: Array) -> float:
    """‖(I − ÛÛᴴ)F‖² / ‖F‖², for Û with orthonormal columns and the true factor F."""
    if subspace.ndim != 2 or factor.ndim != 2 or len(subspace) != len(factor):
        raise InputError(f"need two arrays of n rows; got shapes {subspace.shape}, {factor.shape}")
    residual = factor - subspace @ (adjoint(subspace) @ factor)
    return float((np.linalg.norm(residual) / np.linalg.norm(factor)) ** 2)


def covariance_error(estimate: Covariance, truth: Covariance) -> float:
    """The squared Frobenius distance between the two, each scaled to unit norm."""
    cosine = _inner(estimate, truth) / np.sqrt(_inner(estimate, estimate) * _inner(truth, truth))
    return max(0.0, float(2 - 2 * cosine))


def frobenius_norm(covariance: Covariance) -> float:
    return float(np.sqrt(_inner(covariance, covariance)))


def circular_distance(first: Array, second: Array) -> Array:
    """The distance between frequencies in cycles per sample, the short way round."""
    distance: Array = np.abs((first - second + 0.5) % 1 - 0.5)
    return distance


def _inner(x: Covariance, y: Covariance) -> float:
    """Tr(XY), without an n × n matrix."""
    return float(
        np.linalg.norm(adjoint(x.factor) @ y.factor) ** 2
        + x.noise * np.linalg.norm(y.factor) ** 2
        + y.noise * np.linalg.norm(x.factor) ** 2
        + x.noise * y.noise * x.dimension
    )
