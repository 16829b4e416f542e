"""The changes that the bank tests: a reduced basis for a leak, a customer or a valve anywhere, then each instrument."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .kalman import single
from .observation import Observation

_LEAST_LENGTH = 0.1  # of the median signature's, added to each so that those which nothing sees are not magnified


class Block(IntEnum):
    """The directions, in their order."""

    LEAKS = 0
    CUSTOMERS = 1
    VALVES = 2
    INSTRUMENTS = 3


@dataclass(frozen=True, eq=False)
class ReducedBasis:
    """A few sums of nodes or links whose effects span those of them all."""

    vectors: np.ndarray  # (basis, elements)
    coefficients: np.ndarray  # (elements, basis) a unit change of each element as a sum of the vectors

    @classmethod
    def spanning(cls, signatures: np.ndarray, count: int) -> ReducedBasis:
        """From whitened signatures S (elements, rows) under varied flows, so that S ≈ coefficients vectors S.

        The basis is the first `count` left singular vectors of the signatures, each scaled to about unit length.
        """
        lengths = np.linalg.norm(signatures, axis=1)
        lengths = lengths + _LEAST_LENGTH * np.median(lengths) + 1e-3 * lengths.mean() + 1e-12
        axes = np.linalg.svd(signatures / lengths[:, None], full_matrices=False)[0][:, :count]
        return cls((axes / lengths[:, None]).T.copy(), axes * lengths[:, None])

    def __len__(self) -> int:
        return len(self.vectors)


@dataclass(frozen=True, eq=False)
class Directions:
    leaks: ReducedBasis
    customers: ReducedBasis
    valves: ReducedBasis
    instruments: np.ndarray  # rows of an observation's Jacobian

    def __len__(self) -> int:
        return self.block(Block.INSTRUMENTS).stop

    def block(self, block: Block) -> slice:
        sizes = len(self.leaks), len(self.customers), len(self.valves), len(self.instruments)
        return slice(sum(sizes[:block]), sum(sizes[: block + 1]))

    def effects(self, observation: Observation) -> np.ndarray:
        """Of a unit of each direction on the day's rows, (directions, row)."""
        signatures = single(observation.signatures)
        return np.vstack(
            [
                single(self.leaks.vectors) @ signatures,
                single(self.customers.vectors) @ signatures * observation.working,
                single(self.valves.vectors) @ single(observation.jacobian[: self.valves.vectors.shape[1]]),
                observation.jacobian[self.instruments],
            ]
        )
