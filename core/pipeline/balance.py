"""Detecting a leak by mass balance (Navarro-Diaz et al., equation 16), with the threshold taken from the baseline."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..timing import Period
from .priors import GAIN_SD
from .records import LEAST_SAMPLES, Records
from .signals import batch_means, best_step, long_run_variance, trailing_mean

_FALSE_ALARM = 1e-3  # chance in a whole record
_RESOLUTION = 2e-3  # share of the inflow below which no meter is trusted
_WINDOWS = 4  # the moving mean fits this many times into the baseline, and into what follows
_CROSSINGS = 4  # independent chances of a false alarm in each window's length, since the windows overlap
_HAMMER_TRIPS = 3  # round trips of a wave, for which water hammer alone can upset the balance

# Proposing and checking a baseline.
_LIKELY_STEP, _CLEAR_STEP = 4.0, 6.0  # sd; the best of many places for a step reaches about 3 by chance
_STEP_MARGIN = 50  # a step is not sought in the first or last of this many parts of the record
_BEFORE_STEP = 0.9  # share of the samples before a step that is taken, since a leak opens gradually
_DEFAULT_PARTS = 3  # with no step in sight, the first of this many parts of the record is taken
_NOTABLE_RISE = 0.005  # share of the inflow; a smaller step inside the baseline is not worth a warning

# Slow drift of the meters.
_LEAST_CURVATURES = 14  # second differences, for a median that means something
_CLEAR_DRIFT = 1.8  # times the baseline's variance, which the median of so few seldom shows by chance
_DRIFT_INFLATION = 2.0  # successive means share part of a drift, so their differences understate it
_MEDIAN_ABSOLUTE_NORMAL = 0.6745  # sd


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
        rise, z_score = best_step(share, min(max(LEAST_SAMPLES, len(times) // _STEP_MARGIN), len(times) // 2))
        end = max(LEAST_SAMPLES, int(_BEFORE_STEP * rise) if z_score > _LIKELY_STEP else len(times) // _DEFAULT_PARTS)
        while end > 2 * LEAST_SAMPLES and (earlier := best_step(share[:end], LEAST_SAMPLES))[1] > _CLEAR_STEP:
            end = max(LEAST_SAMPLES, int(_BEFORE_STEP * earlier[0]))  # a growing leak began before its clearest rise
        warnings.append(
            Concern.ASSUMED.warning(
                say(
                    "No baseline was given, so the record up to {moment} is taken as leak-free.",
                    moment=records.moment(times[end]),
                )
            )
        )
        return slice(0, end)
    ends = [(moment - records.origin).total_seconds() - 1e-7 for moment in (period.start, period.end)]
    first, end = (int(sample) for sample in np.searchsorted(times, ends))
    for count, is_inside in ((end - first, True), (len(times) - end, False)):
        if count < LEAST_SAMPLES:
            raise InputError(
                say(
                    "There are {count} samples in the baseline, and {least_samples} are needed. The record runs "
                    "from {first} to {last}.",
                    count=count,
                    least_samples=LEAST_SAMPLES,
                    first=records.moment(times[0]),
                    last=records.moment(times[-1]),
                )
                if is_inside
                else say(
                    "There are {count} samples after the baseline, and {least_samples} are needed. The record "
                    "runs from {first} to {last}.",
                    count=count,
                    least_samples=LEAST_SAMPLES,
                    first=records.moment(times[0]),
                    last=records.moment(times[-1]),
                )
            )
    rise, z_score = best_step(share[first:end], 2)
    if z_score > _CLEAR_STEP and share[first + rise : end].mean() - share[first : first + rise].mean() > _NOTABLE_RISE:
        when = records.moment(times[first + rise])
        warnings.append(
            Concern.BASELINE.warning(
                say("The imbalance rises at {when}, inside the baseline. End the baseline before then.", when=when)
            )
        )
    return slice(first, end)


def detect(records: Records, baseline: slice, round_trip: float) -> Balance:
    """Compare the trailing mean of the imbalance with what noise and gain errors can explain.

    With the long-run variance s^2 of a baseline of n samples, the threshold for a mean of w samples is

        t sqrt(s^2 (1 / w + 1 / n) + GAIN_SD^2 |d|^2)

    where t is Student's quantile for the false-alarm rate, and d (flow meters,) is the part of the recent flows that is
    not a multiple of the baseline's. `round_trip` is in seconds.
    """
    imbalance, known = records.imbalance, baseline.stop - baseline.start
    watched = len(imbalance) - baseline.stop
    window = max(2, min(known, watched) // _WINDOWS)
    variance, freedom = long_run_variance(imbalance[baseline])
    variance = max(variance, _drift_variance(imbalance[baseline.start :], window // 2, variance))
    quantile = -stdtrit(freedom, _FALSE_ALARM * window / (_CROSSINGS * watched))
    # Gains are known only in the mix of flows that the baseline had.
    usual, recent = records.outflow[baseline].mean(axis=0), trailing_mean(records.outflow, window)
    shifted = recent - np.outer(recent @ usual / (usual @ usual), usual)
    averaged = np.minimum(np.arange(1, len(imbalance) + 1), window)
    sd = np.sqrt(variance * (1 / averaged + 1 / known) + GAIN_SD**2 * (shifted**2).sum(axis=1))
    threshold = np.maximum(quantile * sd, _RESOLUTION * records.inflow[baseline].mean())
    mean = trailing_mean(imbalance, window)

    # Water hammer packs and unpacks the line, and so passes; a leak lasts.
    lasting = max(window, int(_HAMMER_TRIPS * round_trip / records.interval))
    raised = _first_lasting(mean[baseline.stop :], threshold[baseline.stop :], lasting + window // 2)
    surplus = _first_lasting(-mean[baseline.stop :], threshold[baseline.stop :], lasting + window // 2) is not None
    if raised is None:
        return Balance(mean, threshold, None, None, surplus)
    alarm = baseline.stop + raised
    # The leak runs over the stretch in which the cumulative sum of the excess over half its flow gains most.
    level = float(np.median(mean[alarm:][mean[alarm:] > threshold[alarm:]]))
    excess = np.concatenate([[0], np.cumsum(imbalance[baseline.stop :] - level / 2)])
    end = int(np.argmax(excess - np.minimum.accumulate(excess)))
    start = int(np.argmin(excess[: end + 1]))
    if len(excess) - end < window // 2:  # a few low samples at the record's end are no repair
        end = watched
    return Balance(mean, threshold, alarm, slice(baseline.stop + start, baseline.stop + end), surplus)


def _drift_variance(imbalance: np.ndarray, size: int, variance: float) -> float:
    """The long-run variance of a slow drift that a short baseline has missed; zero if there is none.

    It shows in the median second difference of means of `size` samples, which neither a leak's start nor its growth
    affects. A second difference of independent means has six times their variance.
    """
    curvatures = np.diff(batch_means(imbalance, size), 2)
    if size < 2 or len(curvatures) < _LEAST_CURVATURES:
        return 0.0
    seen = size * (np.median(np.abs(curvatures)) / _MEDIAN_ABSOLUTE_NORMAL) ** 2 / 6
    return float(_DRIFT_INFLATION * seen) if seen > _CLEAR_DRIFT * variance else 0.0


def _first_lasting(mean: np.ndarray, threshold: np.ndarray, samples: int) -> int | None:
    """The first crossing after which the mean averages above the threshold for `samples`, or to the record's end."""
    over = mean > threshold
    for crossing in np.flatnonzero(over & ~np.concatenate([[False], over[:-1]])).tolist():
        ahead = slice(crossing, crossing + samples)
        if np.median(mean[ahead] - threshold[ahead]) > 0 and len(mean) - crossing > 1:
            return crossing
    return None
