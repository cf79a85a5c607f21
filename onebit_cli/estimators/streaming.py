"""What the trackers share: taking bits in blocks, and a state that can be saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from onebit_cli.arrays import Array
from onebit_cli.errors import InputError, check_count, check_forgetting, check_rank
from onebit_cli.estimators.result import Estimate
from onebit_cli.sensing.measurements import Chunk, checked_chunk


def total_weight(count: int, forgetting: float) -> float:
    """1 + γ + … + γ^(count − 1): the number of bits that a tracker remembers."""
    return count if forgetting == 1 else (1 - forgetting**count) / (1 - forgetting)


def affordable_block(wanted: int, dimension: int) -> int:
    """Blocks shrink as n grows, so that a tracker's memory stays O(nr)."""
    return min(wanted, max(1, 2**18 // dimension))


class Streaming(ABC):
    """A tracker that has seen `count` bits. Those short of a whole block wait for the next."""

    # The arrays that a subclass changes as it goes.
    _STATE: tuple[str, ...]

    def __init__(
        self, dimension: int, rank: int, forgetting: float, block: int, real: bool
    ) -> None:
        check_count("dimension", dimension)
        check_rank(rank, dimension)
        check_count("block", block)
        check_forgetting(forgetting)
        self.dimension, self.rank, self.count = dimension, rank, 0
        self._forgetting, self._block, self._real = forgetting, block, real
        self._waiting = checked_chunk(np.empty((0, dimension)), np.empty((0, dimension)), [])

    def update(self, a: ArrayLike, b: ArrayLike, bits: ArrayLike) -> None:
        """Take in one sensor, or several as rows. How they are grouped makes no difference."""
        new = checked_chunk(a, b, bits)
        if new.a.shape[1] != self.dimension:
            raise InputError(f"the sketches have length {new.a.shape[1]}, not {self.dimension}")
        if waiting := len(self._waiting.bits):
            new = Chunk(*(np.concatenate(pair) for pair in zip(self._waiting, new, strict=True)))
        self.count -= waiting
        whole = len(new.bits) - len(new.bits) % self._block
        for start in range(0, whole, self._block):
            self.count += self._block
            self._absorb(Chunk(*(part[start : start + self._block] for part in new)))
        self._waiting = Chunk(*(part[whole:].copy() for part in new))
        self.count += len(self._waiting.bits)

    @abstractmethod
    def estimate(self) -> Estimate:
        """The estimate from the bits so far."""

    @abstractmethod
    def _absorb(self, block: Chunk) -> None:
        """Take in a whole block, which `count` already includes."""

    def _state(self) -> dict[str, Array]:
        state = {name.lstrip("_"): np.asarray(getattr(self, name)) for name in self._STATE}
        return state | {"count": np.array(self.count)} | self._waiting._asdict()

    def _restore(self, state: Mapping[str, Array]) -> None:
        """Go on from the `_state` of a tracker with the same settings. ValueError if it is none."""
        for name in self._STATE:
            saved, own = state[name.lstrip("_")], getattr(self, name)
            if saved.shape != own.shape or saved.dtype != own.dtype or not np.isfinite(saved).all():
                raise ValueError(f"the array {name.lstrip('_')} does not fit the settings")
            setattr(self, name, saved)
        self._waiting = checked_chunk(*(state[name] for name in Chunk._fields))
        self.count = int(state["count"])
        if self._waiting.a.shape != (self.count % self._block, self.dimension) or self.count < 0:
            raise ValueError("the waiting bits do not fit the count")
