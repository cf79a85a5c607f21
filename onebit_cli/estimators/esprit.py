"""ESPRIT: the frequencies, and their powers, of a subspace spanned by complex exponentials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from onebit_cli.arrays import Array, adjoint
from onebit_cli.errors import InputError, check_rank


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
    roots, modes = np.linalg.eig(np.linalg.solve(gram, upper @ basis[..., 1:, :]))
    # A tiny negative angle wraps to exactly 1.0 the first time.
    frequencies = np.angle(roots) / (2 * np.pi) % 1 % 1
    # Column k of U·modes is steering vector k scaled to unit length, so its power is divided by n.
    try:
        unmixed = np.linalg.inv(modes)
    except np.linalg.LinAlgError:
        unmixed = np.linalg.pinv(modes)
    with np.errstate(over="ignore", invalid="ignore"):
        powers = (np.abs(unmixed) ** 2 * weights.clip(0)[..., None, :]).sum(axis=-1) / dimension
    # Coincident roots have no separate powers; none is given more than the whole signal has.
    powers = np.fmin(powers, weights.clip(0).sum(axis=-1, keepdims=True) / dimension)
    order = frequencies.argsort(axis=-1)
    return Lines(np.take_along_axis(frequencies, order, -1), np.take_along_axis(powers, order, -1))
