"""The water that each balanced zone took beyond what was expected, in each part of a day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference import priors
from ..replay.steps import Steps
from .reference import Reference
from .variance_components import ErrorTerms

_PARTS = (2, 5, 8, 13, 18, 22)  # hours at which one part of the day gives way to the next
_SPELL = 2.0  # on the variance of a day's consumption, since weather and weekends last about two
_SHAPES = 3  # of a day's errors that have a variance of their own; the rest are noise, and share one


@dataclass(frozen=True, eq=False)
class ZoneRows:
    zone: np.ndarray  # (rows,)
    weights: np.ndarray  # (rows, steps) each step's part in the row's mean
    in_hours: np.ndarray  # (rows, 24) and each hour's
    missing: np.ndarray  # (rows,) the variance of its mean that is added by hours known only in part, over an hour's

    @classmethod
    def of(cls, steps: Steps, known: np.ndarray) -> ZoneRows:
        """`known` (steps, zones) says where a zone's consumption is."""
        in_part = np.searchsorted(_PARTS, steps.hour, side="right") == np.arange(len(_PARTS) + 1)[:, None]
        weights = in_part[:, None, :] * (known.T * steps.weight)
        part, zone = np.nonzero(weights.sum(axis=2))
        hours = weights[part, zone].sum(axis=1)
        weights = weights[part, zone] / hours[:, None]
        in_hours = weights @ (steps.hour[:, None] == np.arange(24))
        return cls(zone, weights, in_hours, np.maximum(1 / hours - (in_hours**2).sum(axis=1), 0.0))

    def __len__(self) -> int:
        return len(self.zone)

    def means(self, at_steps: np.ndarray) -> np.ndarray:
        """(steps, zones) to (rows,)"""
        return (self.weights * np.nan_to_num(at_steps).T[self.zone]).sum(axis=1)

    def daytime(self, reference: Reference, usual: np.ndarray) -> np.ndarray:
        """The part of the `usual` flows (rows,) that the weather moves."""
        return np.maximum(usual - (1 - priors.CUSTOMERS_AT_NIGHT) * reference.lowest[self.zone], 0.0)

    def errors(self, reference: Reference, before: int) -> ErrorTerms:
        """For rows that come after so many others."""
        zones = np.arange(len(reference.shapes))
        rows = np.einsum("zkh,rh->zkr", reference.shapes, self.in_hours) * (zones[:, None] == self.zone)[:, None]
        member = (zones[:, None] * (_SHAPES + 1) + np.minimum(np.arange(24), _SHAPES)).ravel()
        rows = np.pad(rows.reshape(len(member), len(self)) * np.sqrt(_SPELL), ((0, 0), (before, 0)))
        return ErrorTerms(rows, np.repeat(zones, 24), member)

    def floor(self, reference: Reference) -> np.ndarray:
        """(rows,) variances"""
        noise = (reference.shapes[:, _SHAPES:] ** 2).sum(axis=1).mean(axis=1)
        return noise[self.zone] * self.missing + priors.FLOW_FLOOR**2
