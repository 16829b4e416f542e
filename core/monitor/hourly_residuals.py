"""What a day's hours say when set beside one another: a sudden change, a spike, or a logger that has gone erratic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inference import priors
from ..inference.linearised import Linearised
from ..inference.noise import Noise, Precisions, outliers
from ..replay.groups import Groups
from ..replay.replay import Replay

_PLACES = 400  # most nodes at which a sudden leak is tried, for speed; neighbours date it alike
_ERRATIC = 5.0  # times both the noise that was foreseen, and the other loggers' excess over theirs
_LEAST_HOURS, _LEAST_LOGGERS = 8, 3  # for a median jump, and for a majority to compare it with


@dataclass(frozen=True, eq=False)
class HourlyResiduals:
    replay: Replay
    groups: Groups  # whose steps are the hours
    linear: Linearised
    noise: Noise
    residuals: np.ndarray  # (steps, sensors)

    @cached_property
    def _precisions(self) -> Precisions:
        return self.noise.precisions(self.groups, self.linear.disturbances)

    def outliers(self) -> tuple[np.ndarray, np.ndarray]:
        """A mask of spikes (steps, sensors), and a trust that is small for a step that the others contradict."""
        return outliers(self.replay, self.groups, self.groups.group_of_step, self._precisions, self.residuals)

    def erratic(self) -> np.ndarray:
        """(loggers,) m of noise in an hour for the one logger, if any, that jumps about far more than the rest."""
        loggers, found = self.replay.channels.logger_heads, np.zeros(len(self.replay.channels.loggers))
        known = self.groups.known[:, loggers]
        read = np.flatnonzero(known.sum(axis=0) >= _LEAST_HOURS)
        if len(read) < _LEAST_LOGGERS:
            return found
        # Each reading less what the other sensors make of it. A step, unlike noise, makes only one jump.
        own = np.maximum(self._precisions.diagonals(), 1e-30)
        centred = np.where(self.groups.known, self.residuals, 0.0)
        centred -= centred.sum(axis=0) / np.maximum(self.groups.known.sum(axis=0), 1)
        alone = self._precisions.times(centred) / own
        both = (known[1:] & known[:-1])[:, read]
        jumps = np.sort(np.where(both, np.abs(np.diff(alone[:, read], axis=0)), np.inf), axis=0)
        jumps = np.nan_to_num(jumps[both.sum(axis=0) // 2, np.arange(len(read))], posinf=0.0)
        ratio = jumps * np.sqrt((own[:, read] * known[:, read]).sum(axis=0) / known[:, read].sum(axis=0))
        if ratio.max() > _ERRATIC * max(float(np.median(ratio)), 1.0) and jumps[ratio.argmax()] > priors.LOGGER.least:
            found[read[ratio.argmax()]] = jumps[ratio.argmax()]
        return found

    def onsets(self) -> np.ndarray:
        """(steps,) the chi-square explained by a leak or a logger that changes at the step and stays so.

        It is the largest (Σ s'C⁻¹r)² / Σ s'C⁻¹s over the signatures s, for the residuals r from that step on.
        """
        groups, signatures, loggers = self.groups, self.linear.signatures, self.replay.channels.logger_heads
        count, signatures = loggers.stop, signatures[:: len(signatures) // _PLACES + 1]
        known = groups.hours[:, loggers] > 0
        covariances = self.noise.covariances(self.linear.disturbances)[:, loggers, loggers]
        whiteners = np.linalg.inv(
            np.linalg.cholesky(np.where(known[:, :, None] & known[:, None, :], covariances, np.eye(count)))
        )
        residuals = np.where(groups.known, self.residuals, 0.0)[:, loggers]
        score, information = np.zeros((2, len(residuals), len(signatures) + count))
        for condition, whitener in enumerate(whiteners):
            members = groups.condition_of_step == condition
            effects = np.vstack([signatures[:, groups.columns(condition)][:, loggers], np.eye(count)])
            white = (effects * known[condition]) @ whitener.T
            score[members] = residuals[members] @ whitener.T @ white.T
            information[members] = (white**2).sum(axis=1)
        weight = groups.steps.weight[:, None]
        score, information = (np.cumsum((part * weight)[::-1], axis=0)[::-1] for part in (score, information))
        return (score**2 / (information + 1e-30)).max(axis=1)
