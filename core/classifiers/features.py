"""From readings to what a learner sees.

The signal is one row an hour. For `deficit` it is the pressures, and the feature is the paper's:
P - (Pmin + 0.95 (Pmax - Pmin)). For `residual` it is every sensor's departure from the calibrated model, and the
features say how well each zone's leak signatures match its mean over the latest hours. Both are min-max scaled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..calibration.baseline import hourly_means
from ..progress import Progress
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import HOUR
from .options import Feature

WINDOW_HOURS = 12
REFERENCE_SHARE = 0.95  # of the range of pressure; the paper's
_CHUNK = 200  # windows matched at once, to bound the memory
_FILTERS, _LEAST_A_ZONE = 3000, 10  # signatures that are matched in all, for speed; and the fewest in a zone


@dataclass(frozen=True, eq=False)
class Features:
    centre: np.ndarray  # (sensors,) the signal's leak-free mean
    covariance: np.ndarray  # (sensors, sensors) of an hour's leak-free signal
    reference: np.ndarray  # (sensors,) from which the signal is measured
    filters: np.ndarray  # (zones, signatures, sensors) each gives a match in standard deviations; none for `deficit`
    low: np.ndarray  # (features,)
    high: np.ndarray

    def of(self, windows: np.ndarray) -> np.ndarray:
        """(windows, hours, sensors) of signal to (windows, hours, features). An hour's depend on no later hour."""
        return self.scaled(self.unscaled(windows))

    def scaled(self, features: np.ndarray) -> np.ndarray:
        return ((features - self.low) / np.maximum(self.high - self.low, 1e-12)).astype(np.float32)

    def unscaled(self, windows: np.ndarray) -> np.ndarray:
        departures = windows - self.reference
        if not self.filters.size:
            return departures
        return np.concatenate([self._matches(departures[i : i + _CHUNK]) for i in range(0, len(windows), _CHUNK)])

    def filled(self, signal: np.ndarray) -> np.ndarray:
        """The signal, (hours, sensors), with the missing values m as the known ones k imply them.

        x[m] = centre[m] + C[m, k] C[k, k]⁻¹ (x[k] - centre[k]), for the covariance C
        """
        departures, missing = signal - self.centre, np.isnan(signal)
        for gone in np.unique(missing[missing.any(axis=1)], axis=0):
            hours = (missing == gone).all(axis=1)
            gains = np.linalg.solve(self.covariance[np.ix_(~gone, ~gone)], self.covariance[np.ix_(~gone, gone)])
            departures[np.ix_(hours, gone)] = departures[np.ix_(hours, ~gone)] @ gains
        return departures + self.centre

    def _matches(self, departures: np.ndarray) -> np.ndarray:
        """From departures (windows, hours, sensors) to features (windows, hours, zones + 2).

        After n hours, a zone's match z is the largest of its filters'(Σ departures) / √(n WINDOW_HOURS), in standard
        deviations. The features are log(1 + best |best| - z |z|) for each zone, then asinh(best) and log n.
        """
        hours = np.arange(1, departures.shape[1] + 1)[:, None]
        sums = (np.cumsum(departures, axis=1) / np.sqrt(hours * WINDOW_HOURS)).astype(np.float32)
        flat = self.filters.reshape(-1, self.filters.shape[2]).astype(np.float32)
        scores = (
            (sums.reshape(-1, flat.shape[1]) @ flat.T).reshape(*sums.shape[:2], *self.filters.shape[:2]).max(axis=3)
        )
        best = scores.max(axis=2, keepdims=True)
        shortfall = np.log1p(best * np.abs(best) - scores * np.abs(scores))
        return np.concatenate([shortfall, np.arcsinh(best), np.broadcast_to(np.log(hours), best.shape)], axis=2)


def hourly_signal(replay: Replay, steps: Steps, feature: str, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The start of each hour (s since 1970) in which most loggers read, and its signal, (hours, sensors)."""
    loggers = replay.channels.logger_heads
    hours, signal = hourly_means(
        steps, steps.values[:, loggers] if feature == Feature.DEFICIT else replay.residuals(steps, progress)
    )
    usable = np.isfinite(signal[:, loggers]).mean(axis=1) > 0.5
    return hours[usable], signal[usable]


def latest_windows(hours: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each hour, the window of the latest hours, (hours, WINDOW_HOURS, sensors), and its own place in it.

    A window that is short, as after a gap, is padded at its end.
    """
    own = np.arange(len(hours))
    first = np.searchsorted(hours, hours - (WINDOW_HOURS - 0.5) * HOUR)
    return signal[np.minimum(first[:, None] + np.arange(WINDOW_HOURS), own[:, None])], own - first


def matched_filters(signatures: np.ndarray, zones: np.ndarray, count: int, covariance: np.ndarray) -> np.ndarray:
    """C⁻¹s / √(s'C⁻¹s) for an even sample of each zone's signatures s, (count, signatures, sensors).

    `signatures` is (nodes, sensors), `zones` gives each node's of the `count`, and C is the `covariance` (sensors,
    sensors) of a window's mean.
    """
    weighted = np.linalg.solve(covariance, signatures.T).T
    weighted /= np.sqrt(np.maximum((weighted * signatures).sum(axis=1, keepdims=True), 1e-30))
    most = int(min(np.bincount(zones[zones >= 0]).max(), max(_FILTERS // count, _LEAST_A_ZONE)))
    members = [np.flatnonzero(zones == zone) for zone in range(count)]
    return np.array([weighted[nodes[np.linspace(0, len(nodes) - 1, most).round().astype(int)]] for nodes in members])
