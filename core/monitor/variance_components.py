"""The baseline's variances, learnt further from each day's innovations by the same fixed point.

A week leaves many of them at their priors, and takes for noise the habits that the filter goes on to learn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..inference import priors
from ..inference.variances import updated

_MOST_KEPT = 0.94  # of what earlier days showed, at each new one; about the last 16 count
_HALF_KEPT_DAYS = 4  # after which half is kept; the first days, with the filter still settling, are soon forgotten
_FIRST_DAYS = 14  # that are all learnt from; after those, every other one is, for speed
_UPDATE_EVERY = 3  # of those later days, likewise
_LEAST = 0.005  # of the baseline's variance, so that no error is ruled out for good


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """Errors of one kind, each with a variance of its own."""

    rows: np.ndarray  # (errors, row) the effect of one standard deviation, as the baseline had it
    family: np.ndarray  # (errors,) those of one family are held to one level
    member: np.ndarray  # (errors,) from zero; errors that share this share a variance
    together: np.ndarray | None = None  # (row,) a label for the rows that share an error's value; by default all do

    def shared(self, pairs: np.ndarray) -> np.ndarray:
        """(row, row), with zero for two rows that do not share a value."""
        return pairs if self.together is None else pairs * (self.together[:, None] == self.together)

    def covariance(self, variances: np.ndarray | None) -> np.ndarray:
        rows = self.rows if variances is None else self.rows * np.sqrt(variances[self.member, None])
        return self.shared(rows.T @ rows)


@dataclass(eq=False)
class VarianceComponents:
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
        return self.days < _FIRST_DAYS or day % 2 == 0

    def observe(self, kinds: Sequence[ErrorTerms], whitener: np.ndarray, innovation: np.ndarray) -> bool:
        """Take in a day's whitened `innovation` (row,) and its `whitener`. Returns whether the variances have changed.

        For an innovation e of covariance S, an error of effect r and variance v adds (v r'S⁻¹e)² to its squares and
        v r'S⁻¹r to its degrees of freedom. Their ratio, held to its family's, is the new variance.
        """
        if not self.variances:
            self.variances, self.squares, self.freedom = (
                [np.full(kind.member.max() + 1, start) for kind in kinds] for start in (1.0, 0.0, 0.0)
            )
        self.days += 1
        precision, weights = whitener.T @ whitener, innovation @ whitener
        kept = min(self.days / (self.days + _HALF_KEPT_DAYS), _MOST_KEPT)
        due = self.days <= _FIRST_DAYS or self.days % _UPDATE_EVERY == 0
        for kind, variances, squares, freedom in zip(kinds, self.variances, self.squares, self.freedom):
            felt = kind.rows.any(axis=1)
            rows, member = kind.rows[felt], kind.member[felt]
            sets = (
                np.ones((1, len(weights)))
                if kind.together is None
                else np.unique(kind.together)[:, None] == kind.together
            )
            found = np.bincount(member, ((rows @ (sets * weights).T) ** 2).sum(axis=1), len(variances))
            expected = np.bincount(member, np.einsum("er,er->e", rows @ kind.shared(precision), rows), len(variances))
            squares[:] = kept * squares + variances**2 * np.minimum(found, priors.OUTLIER**2 * expected)
            freedom[:] = kept * freedom + variances * expected
            for family in np.unique(kind.family[felt]) if due else ():
                members = np.unique(kind.member[kind.family == family])
                new = updated(np.ones(len(members)), squares[members], freedom[members], priors.NOISE_HYPERPRIOR)
                variances[members] = np.clip(new, _LEAST, 1.0)
        return due
