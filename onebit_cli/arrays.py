"""Array types, and the linear algebra that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator | None


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of a matrix, or of each in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def row_energy(rows: Array) -> Array:
    """The squared norm along the last axis."""
    if np.iscomplexobj(rows):
        rows = np.ascontiguousarray(rows).view(rows.real.dtype)
    energy: Array = np.einsum("...i,...i->...", rows, rows)
    return energy


def positive_qr(matrix: Array) -> tuple[Array, Array]:
    """The QR factors with a positive diagonal in R, which are the same under any LAPACK."""
    q, r = np.linalg.qr(matrix)
    phases = np.sign(np.diagonal(r))
    phases[phases == 0] = 1
    return q * phases, r * phases.conj()[:, None]


def normalise_signs(basis: Array) -> Array:
    """Make each column's largest entry real and positive."""
    largest = basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])]
    normalised: Array = basis * np.sign(largest).conj()
    return normalised


def top_eigenpairs(hermitian: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues, largest first, and their eigenvectors as columns."""
    from scipy.linalg import eigh

    size = len(hermitian)
    values, vectors = eigh(hermitian, subset_by_index=(size - count, size - 1), check_finite=False)
    if len(values) < count:
        # LAPACK's subset drivers can come back short when an eigenvalue is repeated many times.
        values, vectors = np.linalg.eigh(hermitian)
    return values[::-1][:count], normalise_signs(vectors[:, ::-1][:, :count])
