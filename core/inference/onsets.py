"""When a change began, and whether it came at once."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..units import DAY, HOUR
from . import priors
from .bayes_factor import log_sum, mixed_log_factor
from .changes import Change, Onset, extents_of
from .linear_model import Given, LinearModel
from .noise import Precisions

_RAMP_STARTS, _MOST_RAMP_STARTS = 6 * HOUR, 80  # how far apart, and how many; a ramp's start is never sharper
_DAY_BEGINS, _DAY_ENDS = range(5, 12), range(14, 24)  # hours at which a customer's working day may
_HOURS_APART = 4.0  # times its variance: within a state, habits and drift count as noise
_LEAST_HOURS = 5.0  # of readings after a start; less is a spike
_LEAST_BEFORE = 22.0  # hours of readings before it; without a whole day, habits would pass for changes


@dataclass(frozen=True, eq=False)
class Starts:
    """The moments at which a change may begin: just before each step."""

    clock: np.ndarray  # (steps,) s since 1970
    prior: np.ndarray  # (steps,) probability

    @classmethod
    def of(cls, clock: np.ndarray, hours: np.ndarray, window: float | None) -> Starts:
        """For steps at these times and of so many `hours`. `window` is when it opens, if a baseline comes before."""
        moments = np.minimum(clock - 1.0, np.maximum(clock // HOUR * HOUR, (clock + np.roll(clock, 1)) / 2))
        moments[0] = clock[0] - 1.0
        before = np.cumsum(hours) - hours
        weight = (
            hours
            * (before >= min(_LEAST_BEFORE, hours.sum() / 2))
            * (hours.sum() - before >= min(_LEAST_HOURS, hours.sum() / 8))
        )
        # Anything may have happened in a gap, though not in proportion to its length.
        weight = weight + (weight > 0) * np.clip(
            np.diff(clock, prepend=clock[0]) / HOUR - 2 * hours.max(), 0, hours.sum()
        )
        weight[0] = 0.0
        if window is None or not 0 < (opens := int(np.searchsorted(clock, window))) < len(clock):
            return cls(moments, weight / max(weight.sum(), 1e-30))
        part = np.sign(np.arange(len(clock)) - opens) + 1
        weight[opens], moments[opens] = 1.0, min(window, clock[opens] - 1.0)
        return cls(moments, weight * (np.array(priors.ONSET) / np.maximum(np.bincount(part, weight, 3), 1e-30))[part])

    def log_near(self, start: float, seconds: float) -> float:
        return float(np.log(self.prior[np.abs(self.clock - start) <= seconds].sum() + 1e-300))


class Dating:
    """Dates changes by the model's states and series, and by how the steps within a state differ."""

    def __init__(self, model: LinearModel, starts: Starts, precisions: Precisions, residuals: np.ndarray) -> None:
        """`precisions` are the noise's; `residuals` have no change taken out."""
        self.model, self.starts = model, starts
        self._precisions, self._residuals = precisions, residuals
        self._dates: dict[Hashable, tuple[Onset, float]] = {}

    def dated(self, change: Change, others: Given) -> Change:
        """The change with its likeliest onset, given its place and the others."""
        if change.onset.standing or change.onset.first or not self.starts.prior.any():
            return change
        # Its present onset counts only where working hours are to be fitted.
        signatures, hint = self.model.design.known[change.hypothesis], change.onset.hours and change.onset
        if (key := (change.hypothesis, signatures, change.place, hint, others.key)) not in self._dates:
            self._dates[key] = self._likeliest(change, others)
        onset, log_onset = self._dates[key]
        return dataclasses.replace(change, onset=onset, log_onset=log_onset)

    def _likeliest(self, change: Change, others: Given) -> tuple[Onset, float]:
        """The onset, and the log prior probability of those that fit about as well.

        An onset with the extents e (steps,) has the score e'g and the information e'H e, for the g and H of `_by_step`.
        Sudden and gradual onsets compete by their prior times their Bayes factor, summed over starts.
        """
        score, information = self._by_step(change, others)
        hypothesis, clock, starts = change.hypothesis, self.model.design.clock, self.starts

        def log_factors(onsets: list[Onset]) -> np.ndarray:
            extents = extents_of(onsets, clock)
            own = np.maximum(((extents @ information) * extents).sum(axis=1), 0.0)
            return mixed_log_factor(extents @ score, own, hypothesis.scales, hypothesis.mean, hypothesis.signed)

        hours = change.onset.hours
        if hours:
            spans = [dataclasses.replace(change.onset, hours=(on, off)) for on in _DAY_BEGINS for off in _DAY_ENDS]
            hours = spans[int(log_factors(spans).argmax())].hours
        # A sudden change is there from one step on, so its score and information are sums from the end.
        possible, gradual = np.flatnonzero(starts.prior), hypothesis.prior.gradual
        acts = Onset(-np.inf, hours=hours).extent(clock)
        later = np.diag(np.cumsum(np.cumsum((information * np.outer(acts, acts))[::-1, ::-1], axis=0), axis=1))[::-1]
        later_score = np.cumsum((score * acts)[::-1])[::-1]
        factors = mixed_log_factor(
            later_score[possible],
            np.maximum(later[possible], 0.0),
            hypothesis.scales,
            hypothesis.mean,
            hypothesis.signed,
        )
        weights = factors + np.log(starts.prior[possible] * (1 - gradual))
        total, best = log_sum(weights), int(weights.argmax())
        onset, factor = Onset(float(starts.clock[possible[best]]), 0.0, hours), factors[best]

        apart = max(_RAMP_STARTS, float(np.ptp(clock)) / _MOST_RAMP_STARTS)
        first = np.unique(starts.clock[possible] // apart, return_index=True)[1]
        if gradual and len(first) > 1:
            begins, days = starts.clock[possible[first]].tolist(), priors.GROWTH_DAYS
            ramps = [Onset(start, min(growth * DAY, float(clock[-1] - start))) for start in begins for growth in days]
            chances = np.repeat(np.add.reduceat(starts.prior[possible], first), len(days)) * gradual / len(days)
            factors = log_factors(ramps)
            weights = factors + np.log(chances)
            if log_sum(weights) > total:
                onset, factor = ramps[int(weights.argmax())], factors[weights.argmax()]
            total = float(np.logaddexp(total, log_sum(weights)))
        return onset, min(total - factor, 0.0)

    def _by_step(self, change: Change, others: Given) -> tuple[np.ndarray, np.ndarray]:
        """The score (steps,) and information (steps, steps) of the change's being there in each step."""
        model, design = self.model, self.model.design
        states, series, (row, shapes) = design.states, design.series, design.effect(change)
        at_states, (count, sensors) = states.expanded(row), states.observed.shape
        vectors = np.vstack([others.weighted_residual, others.weighted])
        products = (vectors[:, : design.split].reshape(-1, count, sensors) * at_states).sum(axis=2) @ states.averaging
        half = at_states[:, None] @ model.precision.reshape(count, sensors, -1)
        between = (half.reshape(count, count, sensors) * at_states).sum(axis=2)
        information = states.averaging.T @ between @ states.averaging
        on_series = vectors[:, design.split :].reshape(len(vectors), len(series), len(series.clock))
        for index in np.flatnonzero(shapes.any(axis=1)).tolist():
            effect = series.averaging.sum(axis=0) * shapes[index]  # on the one row that holds each step
            products += on_series[:, index, series.row] * effect
            information += model.of_series[index][series.row].take(series.row, axis=1) * np.outer(effect, effect)
        information -= products[1:].T @ others.covariance @ products[1:]

        left = self._residuals.copy()
        for other, size in zip(others.changes, others.sizes):
            left -= (
                size
                * states.expanded(design.effect(other)[0])[states.of_step]
                * other.onset.extent(design.clock)[:, None]
            )
        left = np.where(states.groups.known, left - states.means(left)[states.of_step], 0.0)
        weighted = self._precisions.times(at_states[states.of_step]) / _HOURS_APART
        score, own = (weighted * left).sum(axis=1), (weighted * at_states[states.of_step]).sum(axis=1)
        part = own / np.maximum(np.bincount(states.of_step, own), 1e-300)[states.of_step]
        information += np.diag(own) - np.outer(part, own) * (states.of_step[:, None] == states.of_step)
        return products[0] + score - part * np.bincount(states.of_step, score)[states.of_step], information
