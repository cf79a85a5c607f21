"""The paper's online tracker (Section IV): a truncated eigendecomposition of a running J_m."""

from collections.abc import Iterator

import numpy as np

from onebit_cli.arrays import Array, adjoint, normalise_signs
from onebit_cli.errors import check_count, unknown
from onebit_cli.estimators.result import Estimate
from onebit_cli.estimators.streaming import Streaming, affordable_block, total_weight
from onebit_cli.sensing.measurements import Chunk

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
    values, vectors = _leading(*np.linalg.eigh((small * scales) @ adjoint(small)), kept, order)
    return vectors if span is None else span @ vectors, values


def _fold_by_cholesky(
    basis: Array, values: Array, columns: Array, weights: Array, order: str
) -> tuple[Array, Array]:
    """`fold` in half the time, for independent columns and kept eigenvalues well away from zero.

    With S = [U K], SᴴS = LLᴴ and LᴴDL = VΛVᴴ, the eigenvectors of SDSᴴ are S·D·L·V·Λ⁻¹.
    """
    stacked = np.concatenate([basis, columns], axis=-1)
    lower = np.linalg.cholesky(adjoint(stacked) @ stacked)
    scaled = np.concatenate([values, weights], axis=-1)[..., None] * lower
    values, vectors = _leading(*np.linalg.eigh(adjoint(lower) @ scaled), basis.shape[-1], order)
    return stacked @ (scaled @ (vectors / values[..., None, :])), values


def _leading(values: Array, vectors: Array, kept: int, order: str) -> tuple[Array, Array]:
    if order == "signed":
        return values[..., : -kept - 1 : -1], vectors[..., : -kept - 1 : -1].copy()
    if values.ndim == 1:
        best = np.argsort(-np.abs(values))[:kept]
        return values[best], vectors[:, best]
    best, each = np.argsort(-np.abs(values))[:, :kept], np.arange(len(values))[:, None]
    return values[each, best], vectors[each, :, best].swapaxes(1, 2)


class Tracker(Streaming):
    """Follow the top eigenvectors of J_m as bits arrive, in O(n·(rank + spare + block)) memory.

    The defaults are the paper's rank-two update, except that it keeps the largest eigenvalues by
    sign; `order="absolute"` is the rule as printed. `forgetting` below 1 discounts the past by
    that factor per bit. `block` bits are folded in at once, and `spare` further directions are
    kept: 256 and 5 are much faster, and nearly as accurate as the batch estimator. `real` says
    that Σ is real.
    """

    _STATE: tuple[str, ...] = ("_basis", "_values")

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
        super().__init__(dimension, rank, forgetting, block, real)
        check_count("spare", spare, least=0)
        if order not in ORDERS:
            raise unknown("order", order, ORDERS)
        self._order = order
        kept = min(dimension, rank + spare)
        self._basis = np.eye(dimension, kept, dtype=float if real else complex)
        self._values = np.zeros(kept)

    def estimate(self) -> Estimate:
        """The estimate from all the bits so far."""
        waiting = len(self._waiting.bits)
        basis, values = self._folded(self._waiting) if waiting else (self._basis, self._values)
        weight = total_weight(max(self.count, 1), self._forgetting)
        return Estimate(normalise_signs(basis[:, : self.rank]), values[: self.rank] / weight)

    def _absorb(self, block: Chunk) -> None:
        self._basis, self._values = self._folded(block)

    def _folded(self, block: Chunk) -> tuple[Array, Array]:
        a, b, bits = block
        weights = bits * self._forgetting ** np.arange(len(bits) - 1.0, -1, -1)
        # Re(aaᴴ) is the sum of the outer products of a's real and imaginary parts.
        rows = [a.real, a.imag, b.real, b.imag] if self._real else [a, b]
        signed = np.concatenate([weights] * (len(rows) // 2) + [-weights] * (len(rows) // 2))
        past = self._values * self._forgetting ** len(bits)
        return fold(self._basis, past, np.concatenate(rows).T, signed, self._order)


def block_tracker(
    dimension: int, rank: int, *, forgetting: float = 1, real: bool = False
) -> Tracker:
    """The tracker in blocks, with spare directions."""
    block = affordable_block(256, dimension)
    return Tracker(dimension, rank, forgetting=forgetting, block=block, spare=5, real=real)


def track_together(
    streams: list[Iterator[Chunk]], dimension: int, rank: int, forgetting: float, order: str
) -> Iterator[tuple[Array, Array]]:
    """Run the bit-by-bit tracker on several simulated streams at once, to share NumPy's overhead.

    After every bit, yield the stacked bases and the eigenvalues of the running sums.
    """
    basis = np.tile(np.eye(dimension, rank, dtype=complex), (len(streams), 1, 1))
    values = np.zeros((len(streams), rank))
    # Gaussian sketches meet the faster update's conditions once a few of them have come in.
    settled = 4 * rank if dimension >= 2 * rank + 8 and forgetting**rank > 0.5 else np.inf
    count = 0
    for chunks in zip(*streams, strict=True):
        columns = np.stack([np.stack([each.a, each.b], axis=-1) for each in chunks], axis=1)
        weights = np.stack([each.bits for each in chunks], axis=1)[..., None] * [1.0, -1.0]
        for pair, signs in zip(columns, weights, strict=True):
            count += 1
            step = _fold_by_cholesky if count > settled else fold
            basis, values = step(basis, forgetting * values, pair, signs, order)
            yield basis, values
