"""The paper's online tracker (Section IV): a truncated eigendecomposition of a running J_m."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from onebit_cli.arrays import Array, adjoint, normalise_signs
from onebit_cli.errors import InputError, check_count, check_forgetting, check_rank, unknown
from onebit_cli.estimators.result import Estimate
from onebit_cli.sensing.measurements import Chunk, checked_chunk

ORDERS = ("signed", "absolute")


def fold(
    basis: Array, values: Array, columns: Array, weights: Array, order: str
) -> tuple[Array, Array]:
    """The leading eigenpairs of U·diag(values)·Uᴴ + K·diag(weights)·Kᴴ, as many as U has.

    U is `basis` and K is `columns`. Leading axes are independent trackers.
    """
    kept = basis.shape[-1]
    stacked = np.concatenate([basis, columns], axis=-1)
    scales = np.concatenate([values, weights], axis=-1)[..., None, :]
    # A block with more columns than rows spans everything, and needs no smaller basis.
    span, small = (
        np.linalg.qr(stacked) if stacked.shape[-1] < stacked.shape[-2] else (None, stacked)
    )
    values, vectors = np.linalg.eigh((small * scales) @ adjoint(small))
    if order == "signed":
        values, vectors = values[..., : -kept - 1 : -1], vectors[..., : -kept - 1 : -1]
    else:
        best = np.argsort(-np.abs(values), axis=-1)[..., :kept]
        values = np.take_along_axis(values, best, axis=-1)
        vectors = np.take_along_axis(vectors, best[..., None, :], axis=-1)
    vectors = np.ascontiguousarray(vectors)
    return vectors if span is None else span @ vectors, values


class Tracker:
    """Follow the top eigenvectors of J_m as bits arrive, in O(n·(rank + spare + block)) memory.

    The defaults are the paper's rank-two update, except that it keeps the largest eigenvalues by
    sign; `order="absolute"` is the rule as printed. `forgetting` below 1 discounts the past by
    that factor per bit. `block` bits are folded in at once, and `spare` further directions are
    kept: 128 and 5 are much faster, and nearly as accurate as the batch estimator. `real` says
    that Σ is real.
    """

    def __init__(
        self,
        dimension: int,
        rank: int,
        *,
        forgetting: float = 1.0,
        block: int = 1,
        spare: int = 0,
        order: str = "signed",
        real: bool = False,
    ) -> None:
        check_count("dimension", dimension)
        check_rank(rank, dimension)
        check_count("block", block)
        check_count("spare", spare, least=0)
        check_forgetting(forgetting)
        if order not in ORDERS:
            raise unknown("order", order, ORDERS)
        self.dimension, self.rank, self.count = dimension, rank, 0
        self._forgetting, self._block, self._order, self._real = forgetting, block, order, real
        self._basis = np.eye(
            dimension, min(dimension, rank + spare), dtype=float if real else complex
        )
        self._values = np.zeros(self._basis.shape[1])
        self._waiting = checked_chunk(np.empty((0, dimension)), np.empty((0, dimension)), [])

    def update(self, a: ArrayLike, b: ArrayLike, bits: ArrayLike) -> None:
        """Take in one sensor, or several as rows. How they are grouped makes no difference."""
        new = checked_chunk(a, b, bits)
        if new.a.shape[1] != self.dimension:
            raise InputError(f"the sketches have length {new.a.shape[1]}, not {self.dimension}")
        self.count += len(new.bits)
        if len(self._waiting.bits):
            new = Chunk(*(np.concatenate(pair) for pair in zip(self._waiting, new, strict=True)))
        whole = len(new.bits) - len(new.bits) % self._block
        for start in range(0, whole, self._block):
            block = Chunk(*(part[start : start + self._block] for part in new))
            self._basis, self._values = self._folded(block)
        self._waiting = Chunk(*(part[whole:].copy() for part in new))

    def estimate(self) -> Estimate:
        """The estimate from all the bits so far."""
        waiting = len(self._waiting.bits)
        basis, values = self._folded(self._waiting) if waiting else (self._basis, self._values)
        weight = total_weight(max(self.count, 1), self._forgetting)
        return Estimate(normalise_signs(basis[:, : self.rank]), values[: self.rank] / weight)

    def _folded(self, block: Chunk) -> tuple[Array, Array]:
        a, b, bits = block
        weights = bits * self._forgetting ** np.arange(len(bits) - 1.0, -1, -1)
        # Re(aaᴴ) is the sum of the outer products of a's real and imaginary parts.
        rows = [a.real, a.imag, b.real, b.imag] if self._real else [a, b]
        signed = np.concatenate([weights] * (len(rows) // 2) + [-weights] * (len(rows) // 2))
        past = self._values * self._forgetting ** len(bits)
        return fold(self._basis, past, np.concatenate(rows).T, signed, self._order)


def total_weight(count: int, forgetting: float) -> float:
    """1 + γ + … + γ^(count − 1), by which the running sum is divided to give J_m."""
    return count if forgetting == 1 else (1 - forgetting**count) / (1 - forgetting)


def track_together(
    streams: list[Iterator[Chunk]], dimension: int, rank: int, forgetting: float, order: str
) -> Iterator[tuple[Array, Array]]:
    """Run the bit-by-bit tracker on several streams at once, which shares NumPy's overhead.

    After every bit, yield the stacked bases and the eigenvalues of the running sums.
    """
    basis = np.tile(np.eye(dimension, rank, dtype=complex), (len(streams), 1, 1))
    values = np.zeros((len(streams), rank))
    for chunks in zip(*streams, strict=True):
        columns = np.stack([np.stack([each.a, each.b], axis=-1) for each in chunks], axis=1)
        weights = np.stack([each.bits for each in chunks], axis=1)[..., None] * [1.0, -1.0]
        for pair, signs in zip(columns, weights, strict=True):
            basis, values = fold(basis, forgetting * values, pair, signs, order)
            yield basis, values
