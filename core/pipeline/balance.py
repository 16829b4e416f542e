"""Detecting a leak by mass balance (Navarro-Diaz et al., equation 16), with the threshold taken from the baseline."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..errors import InputError
from ..timing import Period
from .calibration import GAIN_ERROR
from .records import LEAST_SAMPLES, Records
from .signals import batch_means, best_step, long_run_variance, trailing_mean

_FALSE_ALARM = 1e-3  # chance in a whole record
_RESOLUTION = 2e-3  # share of the inflow below which no meter is trusted
_CLEAR_STEP = 6.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Balance:
    """Curves are (samples,) in m3/s."""

    imbalance: np.ndarray  # trailing mean of inflow less outflow
    threshold: np.ndarray
    alarm: int | None  # the sample at which a lasting excess crosses the threshold
    leaking: slice | None  # the samples from the leak's start to its end
    surplus: bool  # more leaves than enters, beyond the threshold


def choose_baseline(records: Records, period: Period | None, warnings: list[str]) -> slice:
    """The samples of the given period or, without one, those well before the clearest rise in the imbalance."""
    times, share = records.times, records.imbalance / max(records.inflow.mean(), 1e-12)
    if period is None:
        rise, clarity = best_step(share, min(max(LEAST_SAMPLES, len(times) // 50), len(times) // 2))
        end = max(LEAST_SAMPLES, int(0.9 * rise) if clarity > 4 else len(times) // 3)
        while end > 2 * LEAST_SAMPLES and (earlier := best_step(share[:end], LEAST_SAMPLES))[1] > _CLEAR_STEP:
            end = max(LEAST_SAMPLES, int(0.9 * earlier[0]))  # a leak that grows began before its clearest rise
        warnings.append(
            f"No baseline was given, so the record up to {records.moment(times[end])} is taken as leak-free."
        )
        return slice(0, end)
    ends = [(moment - records.origin).total_seconds() - 1e-7 for moment in (period.start, period.end)]
    first, end = (int(sample) for sample in np.searchsorted(times, ends))
    for count, where in ((end - first, "in"), (len(times) - end, "after")):
        if count < LEAST_SAMPLES:
            raise InputError(
                f"There are {count} samples {where} the baseline, and {LEAST_SAMPLES} are needed. "
                f"The record runs from {records.moment(times[0])} to {records.moment(times[-1])}."
            )
    rise, clarity = best_step(share[first:end], 2)
    if clarity > _CLEAR_STEP and share[first + rise : end].mean() - share[first : first + rise].mean() > 0.005:
        when = records.moment(times[first + rise])
        warnings.append(f"The imbalance rises at {when}, inside the baseline. End the baseline before then.")
    return slice(first, end)


def detect(records: Records, baseline: slice, round_trip: float) -> Balance:
    """Compare the trailing mean of the imbalance with what noise and gain errors can explain."""
    imbalance, known = records.imbalance, baseline.stop - baseline.start
    watched = len(imbalance) - baseline.stop
    window = max(2, min(known // 4, watched // 4))
    variance, freedom = long_run_variance(imbalance[baseline])
    variance = max(variance, _wander(imbalance[baseline.start :], window // 2, variance))
    sigmas = -stdtrit(freedom, _FALSE_ALARM * window / (4 * watched))
    # Gains are known only in the mix of flows that the baseline had.
    usual, recent = records.outflow[baseline].mean(axis=0), trailing_mean(records.outflow, window)
    shifted = recent - np.outer(recent @ usual / (usual @ usual), usual)
    averaged = np.minimum(np.arange(1, len(imbalance) + 1), window)
    spread = np.sqrt(variance * (1 / averaged + 1 / known) + GAIN_ERROR**2 * (shifted**2).sum(axis=1))
    threshold = np.maximum(sigmas * spread, _RESOLUTION * records.inflow[baseline].mean())
    mean = trailing_mean(imbalance, window)

    # Water hammer packs and unpacks the line, and so passes; a leak lasts.
    lasting = max(window, int(3 * round_trip / records.interval))
    raised = _first_lasting(mean[baseline.stop :], threshold[baseline.stop :], lasting + window // 2)
    surplus = _first_lasting(-mean[baseline.stop :], threshold[baseline.stop :], lasting + window // 2) is not None
    if raised is None:
        return Balance(mean, threshold, None, None, surplus)
    alarm = baseline.stop + raised
    level = float(np.median(mean[alarm:][mean[alarm:] > threshold[alarm:]]))
    excess = np.concatenate([[0], np.cumsum(imbalance[baseline.stop :] - level / 2)])
    end = int(np.argmax(excess - np.minimum.accumulate(excess)))
    start = int(np.argmin(excess[: end + 1]))
    if len(excess) - end < window // 2:  # a few low samples at the record's end are no repair
        end = watched
    return Balance(mean, threshold, alarm, slice(baseline.stop + start, baseline.stop + end), surplus)


def _wander(imbalance: np.ndarray, size: int, variance: float) -> float:
    """The long-run variance of a slow wander that a short baseline has missed; zero if there is none.

    It shows in the median bend between successive means, which neither a leak's start nor its growth affects.
    """
    bends = np.diff(batch_means(imbalance, size), 2)
    if size < 2 or len(bends) < 14:
        return 0.0
    seen = size * (np.median(np.abs(bends)) / 0.6745) ** 2 / 6
    return float(2 * seen) if seen > 1.8 * variance else 0.0  # successive means share part of it


def _first_lasting(mean: np.ndarray, threshold: np.ndarray, samples: int) -> int | None:
    """The first crossing after which the mean averages above the threshold for `samples`, or to the record's end."""
    over = mean > threshold
    for crossing in np.flatnonzero(over & ~np.concatenate([[False], over[:-1]])).tolist():
        ahead = slice(crossing, crossing + samples)
        if np.median(mean[ahead] - threshold[ahead]) > 0 and len(mean) - crossing > 1:
            return crossing
    return None
