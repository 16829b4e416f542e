"""The changes that the bank tests: blends that stand for a leak, a customer or a valve anywhere, then instruments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .frames import Frame


@dataclass(frozen=True, eq=False)
class Blends:
    """A few sums of nodes or links whose effects span those of them all."""

    fields: np.ndarray  # (blends, elements)
    parts: np.ndarray  # (elements, blends) a unit change of each element as a sum of the blends

    @classmethod
    def spanning(cls, signatures: np.ndarray, count: int) -> Blends:
        """From whitened signatures (elements, rows) under varied flows."""
        lengths = np.linalg.norm(signatures, axis=1)
        lengths = lengths + 0.1 * np.median(lengths) + 1e-3 * lengths.mean() + 1e-12
        axes = np.linalg.svd(signatures / lengths[:, None], full_matrices=False)[0][:, :count]
        return cls((axes / lengths[:, None]).T.copy(), axes * lengths[:, None])

    def __len__(self) -> int:
        return len(self.fields)


@dataclass(frozen=True, eq=False)
class Directions:
    leaks: Blends
    customers: Blends
    valves: Blends
    instruments: np.ndarray  # rows of a frame's Jacobian

    def __len__(self) -> int:
        return self.block("instruments").stop

    def block(self, name: str) -> slice:
        names = ("leaks", "customers", "valves", "instruments")
        start = sum(len(getattr(self, earlier)) for earlier in names[: names.index(name)])
        return slice(start, start + len(getattr(self, name)))

    def effects(self, frame: Frame) -> np.ndarray:
        """(directions, row)"""
        return np.vstack(
            [
                self.leaks.fields @ frame.signatures,
                self.customers.fields @ frame.signatures * frame.working,
                self.valves.fields @ frame.jacobian[: self.valves.fields.shape[1]],
                frame.jacobian[self.instruments],
            ]
        )
