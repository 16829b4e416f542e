"""Alarms for one zone from its balance alone, where there are no pressures.

Customers' use keeps its weekly shape while its level wanders, and a leak adds the same flow at every hour. A Kalman
filter learns the shape and the level, and its bank of tests weighs flow that is added or taken away
against a change of demand.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..inference import priors
from ..inference.bayes_factor import log_factor, mixed_log_factor
from ..units import HOUR
from .kalman import Bank, KalmanFilter, Update
from .night_flow_bound import NightFlowBound
from .options import MonitorOptions
from .tracks import MODEL, Track, size_range

_WEEK = 168  # hours, each a state: the weekly shape, m3/s
_LEVEL, _STEADY = _WEEK, _WEEK + 1  # the states after those: the factor on the shape, and a steady flow in m3/s
_DIRECTIONS = 3  # of the tests: a steady flow, all use, and use above the night's
_LEAST_CONSUMPTION = 1e-4  # m3/s, so that a zone with no customers still has a scale
# An hour's noise, as a share of its use.
_MEDIAN_DEVIATION = 0.675  # of a standard normal variable
_ASSUMED_SCATTER = 0.1  # where the baseline has too few days to show it
_LEAST_FIRST_SCATTER, _LEAST_SCATTER = 0.005, 0.002  # from the baseline, and once later days have borne it out
_SCATTER_RATE, _SCATTER_STEPS = 0.15, (0.5, 2.0)  # the power of a day's ratio to it that is adopted, and its limits
_NEIGHBOURS, _OUTLIER_SDS = 2, 2  # an hour loses weight so far from the median of so many hours either side
# The variance inflation is the mean square of recent days' added flow, in sds.
_INFLATION_DAYS, _UNSETTLED_DAYS = 41, 3  # that are kept, and the last of them, which may be a leak's
_MOST_SQUARE = 9.0  # three sds, so that one odd day does not blind the weeks after it
_PRIOR_INFLATION, _PRIOR_DAYS = 1.5, 3  # with which it begins, and the days that this counts for
# Adopting a change.
_ACCEPTED = 8.0  # log Bayes factor; more than with pressures, since the prior odds are not counted in it
_MARGIN = 6.0  # by which demand must beat a new leak, which the night flow will anyway have to bear out
_REPAIR_REPORTED = 4.0  # added to that of a fall, where a repair in the zone has just been reported
_SUDDEN = 12.0  # chi-square by which a change within the day must beat one before it
_LEAST_HOURS = 3  # after such a change, for the day to be judged by them; otherwise by those before
_BURST_DAYS, _GROWTH_DAYS = 2, 3  # a step that is found within the first is a burst; after the second, a leak's growth
_BURST_GROWTH = 0.02  # of a growing leak's sd of growth, for a step
_SAME_SIZE = 0.5  # log ratio, within which a fall is the end of a leak
_FALL_RANGES = 4  # times its size's range, by which a smaller fall loosens the largest leak
_GONE = 0.2  # of its largest size, below which a leak has ended
_ALARM_SDS = 3


@dataclass(eq=False)
class ZoneTracker:
    zone: int
    consumption: float  # m3/s
    scatter: float  # of an hour's use, relative to the mean of that use and the consumption
    kalman: KalmanFilter
    daily_sd: float  # of its use, from one day to the next
    tracks: list[Track] = field(default_factory=list)
    closed: list[Track] = field(default_factory=list)
    opened: int = 0
    innovations: list[float] = field(default_factory=list)  # recent days' added flow, in standard deviations
    demands: list[list[float]] = field(default_factory=list)  # each change of demand: start, share, log odds

    @classmethod
    def begin(cls, zone: int, baseline: np.ndarray) -> ZoneTracker | None:
        """From the baseline's unmetered consumption, (days, 24) m3/s. None if it holds none."""
        known = np.ma.masked_invalid(baseline)
        if not known.count():
            return None
        consumption = max(float(np.abs(known).mean()), _LEAST_CONSUMPTION)
        usual = np.ma.median(known, axis=0).filled(consumption)
        size = (np.abs(usual) + consumption) / 2
        scatter = 2 * float(np.ma.median(np.abs(known - usual) / size)) if len(baseline) > 2 else _ASSUMED_SCATTER
        size, hour = np.tile(size, 7), np.arange(_WEEK) % 24
        covariance = np.zeros((_WEEK + 2, _WEEK + 2))
        covariance[:_WEEK, :_WEEK] = np.outer(size, size) * (hour[:, None] == hour) + np.diag(
            (priors.ZONE_USE["weekday"] * size) ** 2
        )
        mean = np.append(np.tile(usual, 7), [1.0, 0.0])
        kalman = KalmanFilter(mean, covariance, np.full(len(mean), MODEL), Bank.empty(len(mean), _DIRECTIONS))
        return cls(zone, consumption, max(scatter, _LEAST_FIRST_SCATTER), kalman, priors.DAILY_USE)

    def follow(
        self, day: int, use: np.ndarray, meters: NightFlowBound | None, repaired: bool, options: MonitorOptions
    ) -> None:
        """Take in one day's unmetered consumption, (24,) m3/s. `repaired`: a repair in the zone was just reported.

        In the baseline `meters` is None, and nothing is sought.
        """
        watching = meters is not None
        self._advance(day, watching)
        hours = np.flatnonzero(np.isfinite(use))
        if not len(hours):
            return
        update, change = self._weigh(day, hours, use), None
        if watching and (first := self._sudden(update)):
            change = day + hours[first] / 24
            hours = hours[first + 1 :] if len(hours) - first > _LEAST_HOURS else hours[:first]
            update = self._weigh(day, hours, use)
        after = self.kalman.after(update, self._effects()[:, day % 7 * 24 + hours], day)
        if watching and self._adopt(after.bank, day, change, repaired, options.caution):
            update = self._weigh(day, hours, use)
            after = self.kalman.after(update, self._effects()[:, day % 7 * 24 + hours], day)
        elif watching:
            steady = update.whitener.sum(axis=1)
            added = float(update.innovation @ steady / np.linalg.norm(steady))
            self.innovations = [*self.innovations, added][-_INFLATION_DAYS:]
            ratio = float(np.clip(np.median(np.abs(update.innovation)) / _MEDIAN_DEVIATION, *_SCATTER_STEPS))
            self.scatter = max(self.scatter * ratio**_SCATTER_RATE, _LEAST_SCATTER)
        self.kalman = after
        if meters:
            self._bound_sizes(meters)
        least = priors.LEAST_IN_ZONE * self.consumption if options.min_flow is None else options.min_flow / HOUR
        for track in list(self.tracks):
            self._review(track, day, least)

    def forget_tests(self) -> None:
        self.kalman.bank = Bank.empty(len(self.kalman.mean), _DIRECTIONS)

    def _effects(self) -> np.ndarray:
        """Of a unit of each direction, (directions, hours of the week)."""
        use = self.kalman.mean[:_WEEK] * self.kalman.mean[_LEVEL]
        lowest = max(float(np.median(use.reshape(7, 24).min(axis=1))), 0.0)
        return np.array([np.ones(_WEEK), use, np.maximum(use - lowest, 0.0)])

    def _bound_sizes(self, meters: NightFlowBound) -> None:
        """What the night flow does not bear out was a change in how customers draw, and what it does is still lost."""
        kalman = self.kalman
        running = [(track, float(kalman.mean[kalman.of(track.number)[0]])) for track in self.tracks]
        if running and (first := running[0][0]).alarm is not None:
            rise, margin = meters.rise(first.onset, first.abrupt, False, latest=True)
            short = min(rise - margin - sum(flow for _, flow in running), first.peak() - running[0][1])
            if np.isfinite(rise) and short > 0:
                kalman.mean[[kalman.of(first.number)[0], _STEADY]] += short, -short
                return
        tracks, share = meters.excess(running, self.closed)
        for level, rate in (kalman.of(track.number) for track in tracks):
            kalman.mean[_STEADY] += (1 - share) * kalman.mean[level]
            kalman.mean[level] *= share
            kalman.mean[rate] = 0.0

    def _advance(self, day: int, watching: bool) -> None:
        kalman = self.kalman
        shape = priors.ZONE_USE["shape"] * kalman.mean[:_WEEK]
        drift = np.append(shape, [priors.ZONE_USE["level"], priors.STEADY_USE_DRIFT * self.consumption])
        kalman.covariance[np.diag_indices(len(drift))] += drift**2
        for track in self.tracks:
            track.advance(kalman, day, self.consumption)
            if track.abrupt and day == track.found + 1:  # its first day may have been a part of one
                level = kalman.of(track.number)[0]
                kalman.covariance[level, level] += kalman.mean[level] ** 2
        if not watching:
            self.forget_tests()
        kalman.bank = kalman.bank.advanced(day)

    def _weigh(self, day: int, hours: np.ndarray, use: np.ndarray) -> Update:
        """The extended Kalman update for these `hours` of `use` (24,) m3/s.

        use = level shape[hour of the week] + steady flow + leaks + the day's error shape + the hour's noise
        """
        kalman, slots = self.kalman, day % 7 * 24 + hours
        shape, level = kalman.mean[slots], kalman.mean[_LEVEL]
        design = np.zeros((len(hours), len(kalman.mean)))
        design[np.arange(len(hours)), slots], design[:, _LEVEL], design[:, _STEADY] = level, shape, 1.0
        for track in self.tracks:
            design[:, kalman.of(track.number)[0]] = 1.0
        innovation = use[hours] - design @ kalman.mean + level * shape
        sd = self.scatter * (np.abs(level * shape) + self.consumption) / 2
        predicted_sd = np.hypot(sd, np.sqrt(np.diag(kalman.covariance)[slots]))
        # An hour far from its neighbours is a large customer's draw, not a leak.
        padded = np.pad(innovation, _NEIGHBOURS, mode="reflect" if len(hours) > _NEIGHBOURS else "edge")
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
        apart = (innovation - np.median(around, axis=1)) / predicted_sd
        variance = sd**2 * np.maximum((apart / _OUTLIER_SDS) ** 2, 1.0)
        return kalman.weigh(design, innovation, np.diag(variance) + self.daily_sd**2 * np.outer(shape, shape))

    def _sudden(self, update: Update) -> int:
        """The row from which the flow was clearly different for the rest of the day, or zero."""
        steps = np.cumsum(update.whitener[:, ::-1], axis=1)[:, ::-1]
        explained = (update.innovation @ steps) ** 2 / (steps**2).sum(axis=0) / self._inflation()
        first = int(explained.argmax())
        return first if explained[first] > max(explained[0] + _SUDDEN, 2 * _SUDDEN) else 0

    def _inflation(self) -> float:
        """By how much the variance of the added flow has been larger than foreseen."""
        squares = np.minimum(np.array(self.innovations[:-_UNSETTLED_DAYS]) ** 2, _MOST_SQUARE)
        return max(1.0, float(squares.sum() + _PRIOR_INFLATION * _PRIOR_DAYS) / (len(squares) + _PRIOR_DAYS))

    def _adopt(self, bank: Bank, day: int, change: float | None, repaired: bool, caution: float) -> bool:
        """Adopt the best change in the bank, if any is likely enough. `change` is the time of a sudden one today."""
        today, inflation = bank.size(day), self._inflation()
        score, information = bank.score[:, 0] / today / inflation, bank.information[:, 0, 0] / today**2 / inflation
        odds = log_factor(np.abs(score), information, priors.ZONE_LEAK * self.consumption)
        odds = odds + _REPAIR_REPORTED * repaired * (score < 0) - bank.ramp  # a ramp must lead a step by one
        test = int(odds.argmax())
        if self._adopt_demand(bank, day, change, max(odds[test] + _MARGIN * (score[test] > 0), _ACCEPTED + caution)):
            return True
        if odds[test] < _ACCEPTED + caution:
            return False
        kalman, size, onset = self.kalman, float(score[test] / information[test]), int(bank.onset[test])
        sd, age, abrupt = information[test] ** -0.5, day + 1 - onset, not bank.ramp[test] or onset == day
        scale = size_range(size, sd)
        kalman.restore(kalman.bank.absorbed[:, test, 0] / today[test], size, sd)
        growing = [track for track in self.tracks if track.settled is None]
        if size < 0:
            self._fall(-size, scale, abrupt, change or float(onset))
        elif growing and (not abrupt or age > _GROWTH_DAYS or day - growing[-1].found < _BURST_DAYS):
            level, rate = kalman.of(growing[-1].number)
            kalman.mean[level] += size
            kalman.covariance[level, level] += scale**2
            kalman.covariance[rate, rate] += (scale / age) ** 2 * (not abrupt)
        else:
            self.opened += 1
            start = change if change and abrupt and age <= _BURST_DAYS else float(onset)
            self.tracks.append(Track(self.opened, start, abrupt, day, float(odds[test]), size=size))
            growth_sd = scale / age * (_BURST_GROWTH if abrupt else 1)
            kalman.add(self.opened, np.array([size, 0.0]), np.array([2 * scale, growth_sd]))
            if abrupt and age <= _BURST_DAYS:
                self.tracks[-1].settled = day
        if onset < day:
            kalman.restart_tests(day)
        return True

    def _adopt_demand(self, bank: Bank, day: int, change: float | None, rival: float) -> bool:
        """Let the weekly shape move, if customers' use explains the tests with better log odds than the `rival`."""
        today, inflation = bank.size(day)[:, None], self._inflation()
        score = bank.score[:, 1:] / today / inflation
        information = np.einsum("tdd->td", bank.information)[:, 1:] / today**2 / inflation + 1e-12
        odds = mixed_log_factor(score, information, priors.DEMAND.scales, signed=True) - bank.ramp[:, None]
        test, kind = divmod(int(odds.argmax()), odds.shape[1])
        if odds[test, kind] < rival:
            return False
        kalman, size, sd = self.kalman, score[test, kind] / information[test, kind], information[test, kind] ** -0.5
        shape = self._effects()[1 + kind] / kalman.mean[_LEVEL]
        kalman.restore(kalman.bank.absorbed[:, test, 1 + kind] / today[test], size, sd)
        kalman.covariance[:_WEEK, :_WEEK] += size_range(size, sd) ** 2 * np.outer(shape, shape)
        start = change if change and bank.onset[test] == day else float(bank.onset[test])
        self.demands.append([start, float(size), float(odds[test, kind])])
        kalman.restart_tests(day)
        return True

    def _fall(self, size: float, scale: float, abrupt: bool, time: float) -> None:
        """Less water is lost: the leak of about that size has stopped, or else one that was there before."""
        kalman = self.kalman
        kalman.covariance[_STEADY, _STEADY] += scale**2
        if not abrupt:
            for rate in (kalman.of(track.number)[1] for track in self.tracks if track.settled is None):
                kalman.covariance[rate, rate] += kalman.mean[rate] ** 2
        sizes = np.array([max(kalman.mean[kalman.of(track.number)[0]], 1e-9) for track in self.tracks])
        if len(sizes) and (mismatch := np.abs(np.log(sizes / size))).min() < _SAME_SIZE:
            self._close(self.tracks[int(mismatch.argmin())], time)
        elif len(sizes) and sizes.max() > size:
            level = kalman.of(self.tracks[int(sizes.argmax())].number)[0]
            kalman.covariance[level, level] += (_FALL_RANGES * scale) ** 2

    def _close(self, track: Track, time: float) -> None:
        track.ended = max(time, track.onset)
        self.kalman.drop(self.kalman.of(track.number))
        self.tracks.remove(track)
        self.closed += [track] if track.alarm is not None else []

    def _review(self, track: Track, day: int, least: float) -> None:
        size, sd = track.record(self.kalman, day)
        if size < _GONE * track.peak() or (track.alarm is None and size < sd and day > track.found):
            self._close(track, float(day))
            return
        track.settle_if_steady(self.kalman, day)
        if track.alarm is None and size > max(least, _ALARM_SDS * sd):
            track.alarm = day
