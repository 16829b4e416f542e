"""The baseline's variances, learnt further from each day's innovations by the same fixed point.

A week leaves many of them at their priors, and takes for noise the habits that the filter goes on to learn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..inference import priors
from ..inference.variances import updated

_MEMORY = 0.94  # of what earlier days showed, kept each time
_EAGER = 14  # days that are all learnt from; after those, every other one is
_LEAST = 0.005  # of the baseline's variance


@dataclass(frozen=True, eq=False)
class Errors:
    """Errors of one kind, each with a variance of its own."""

    rows: np.ndarray  # (errors, row) the effect of one standard deviation, as the baseline had it
    family: np.ndarray  # (errors,) those of one family are held to one level
    member: np.ndarray  # (errors,) from zero; errors that share this share a variance
    together: np.ndarray | float = 1.0  # (row, row) whether two rows share an error's value

    def covariance(self, variances: np.ndarray | None) -> np.ndarray:
        rows = self.rows if variances is None else self.rows * np.sqrt(variances[self.member, None])
        return rows.T @ rows * self.together


@dataclass(eq=False)
class Learning:
    """Each list has an array for each kind of error. Variances are shares of the baseline's, and never more.

    Larger errors are left to the tests, since they may be a leak.
    """

    variances: list[np.ndarray] = field(default_factory=list)
    squares: list[np.ndarray] = field(default_factory=list)
    freedom: list[np.ndarray] = field(default_factory=list)
    days: int = 0

    def of(self, kind: int) -> np.ndarray | None:
        return self.variances[kind] if self.variances else None

    def wants(self, day: int) -> bool:
        return self.days < _EAGER or day % 2 == 0

    def observe(self, kinds: Sequence[Errors], whitener: np.ndarray, innovation: np.ndarray) -> bool:
        """Take in a day's whitened innovation. Returns whether the variances have changed."""
        if not self.variances:
            self.variances, self.squares, self.freedom = (
                [np.full(kind.member.max() + 1, start) for kind in kinds] for start in (1.0, 0.0, 0.0)
            )
        self.days += 1
        precision, weights = whitener.T @ whitener, innovation @ whitener
        kept, due = min(self.days / (self.days + 4), _MEMORY), self.days <= _EAGER or self.days % 3 == 0
        for kind, variances, squares, freedom in zip(kinds, self.variances, self.squares, self.freedom):
            felt = kind.rows.any(axis=1)
            rows, member = kind.rows[felt], kind.member[felt]
            found, expected = (
                np.bincount(member, ((rows @ (matrix * kind.together)) * rows).sum(axis=1), len(variances))
                for matrix in (np.outer(weights, weights), precision)
            )
            squares[:] = kept * squares + variances**2 * np.minimum(found, priors.OUTLIER**2 * expected)
            freedom[:] = kept * freedom + variances * expected
            for family in np.unique(kind.family[felt]) if due else ():
                members = np.unique(kind.member[kind.family == family])
                new = updated(np.ones(len(members)), squares[members], freedom[members], priors.NOISE_HYPERPRIOR)
                variances[members] = np.clip(new, _LEAST, 1.0)
        return due
