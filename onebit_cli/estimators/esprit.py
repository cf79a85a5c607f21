"""ESPRIT: the frequencies, and their powers, of a subspace spanned by complex exponentials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from onebit_cli.arrays import Array, adjoint
from onebit_cli.errors import InputError, check_rank
from onebit_cli.sensing.models import steering


@dataclass(frozen=True, eq=False)
class Lines:
    """Ascending `frequencies` in cycles per sample, in [0, 1), and the power of each."""

    frequencies: Array
    powers: Array


def esprit(subspace: ArrayLike, eigenvalues: ArrayLike | None = None) -> Lines:
    """The r lines of an n × r orthonormal basis U, or of each in a stack.

    The powers are those of U·diag(eigenvalues)·Uᴴ = V·diag(powers)·Vᴴ. They are Σ's own if the
    eigenvalues are; without eigenvalues, every direction counts as 1.
    """
    basis = np.asarray(subspace)
    if basis.ndim < 2:
        raise InputError(f"the subspace must be n × r; got shape {basis.shape}")
    dimension, rank = basis.shape[-2:]
    check_rank(rank, dimension)
    weights = np.ones(rank) if eigenvalues is None else np.asarray(eigenvalues, float)
    if weights.shape[-1:] != (rank,):
        raise InputError(f"need {rank} eigenvalues, one per column; got shape {weights.shape}")
    upper = adjoint(basis[..., :-1, :])
    # A trace of ridge keeps the shift defined for a basis that holds the last unit vector.
    gram = upper @ basis[..., :-1, :] + 1e-14 * np.eye(rank)
    roots = np.linalg.eigvals(np.linalg.solve(gram, upper @ basis[..., 1:, :]))
    # A tiny negative angle wraps to exactly 1.0 the first time.
    frequencies = np.sort(np.angle(roots) / (2 * np.pi) % 1 % 1)
    return Lines(frequencies, _powers(basis, weights.clip(0), frequencies))


def _powers(basis: Array, weights: Array, frequencies: Array) -> Array:
    """The diagonal of V⁺·U·diag(weights)·Uᴴ·V⁺ᴴ. A spurious line gets little."""
    dimension, rank = basis.shape[-2:]
    vectors = steering(dimension, frequencies)
    back = adjoint(vectors)
    amplitudes = np.linalg.solve(back @ vectors + 1e-14 * dimension * np.eye(rank), back @ basis)
    powers = (np.abs(amplitudes) ** 2 * weights[..., None, :]).sum(axis=-1)
    # Coincident lines have no separate powers; none is given more than the whole signal has.
    return np.asarray(np.minimum(powers, weights.sum(axis=-1, keepdims=True) / dimension))
