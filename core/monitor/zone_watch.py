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
from .allowance import Allowance
from .belief import Bank, Belief, Update
from .options import MonitorOptions
from .tracks import MODEL, Track

_WEEK = 168
_LEVEL, _STEADY = _WEEK, _WEEK + 1  # the states after the hours of the week
_ACCEPTED = 8.0  # log odds
_DIRECTIONS = 3  # a steady flow, all use, and use above the night's
_MARGIN = 6.0  # log odds by which demand must beat a new leak, which the night flow will anyway have to bear out
_SUDDEN = 12.0  # chi-square by which a change within the day must beat one before it


@dataclass(eq=False)
class ZoneWatch:
    zone: int
    consumption: float  # m3/s
    scatter: float  # of an hour's use, relative to the mean of that use and the consumption
    belief: Belief
    tracks: list[Track] = field(default_factory=list)
    closed: list[Track] = field(default_factory=list)
    opened: int = 0
    surprises: list[float] = field(default_factory=list)  # recent days' added flow, in standard deviations
    demands: list[list[float]] = field(default_factory=list)  # each change of demand: start, share, log odds

    @classmethod
    def begin(cls, zone: int, baseline: np.ndarray) -> ZoneWatch | None:
        """From the baseline's unmetered consumption, (days, 24) m3/s. None if it holds none."""
        known = np.ma.masked_invalid(baseline)
        if not known.count():
            return None
        consumption = max(float(np.abs(known).mean()), 1e-4)
        usual = np.ma.median(known, axis=0).filled(consumption)
        size = (np.abs(usual) + consumption) / 2
        scatter = 2 * float(np.ma.median(np.abs(known - usual) / size)) if len(baseline) > 2 else 0.1
        size, hour = np.tile(size, 7), np.arange(_WEEK) % 24
        covariance = np.zeros((_WEEK + 2, _WEEK + 2))
        covariance[:_WEEK, :_WEEK] = np.outer(size, size) * (hour[:, None] == hour) + np.diag(
            (priors.ZONE_USE["weekday"] * size) ** 2
        )
        mean = np.append(np.tile(usual, 7), [1.0, 0.0])
        belief = Belief(mean, covariance, np.full(len(mean), MODEL), Bank.empty(len(mean), _DIRECTIONS))
        return cls(zone, consumption, max(scatter, 0.005), belief)

    def follow(
        self, day: int, use: np.ndarray, meters: Allowance | None, repaired: bool, options: MonitorOptions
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
            hours = hours[first + 1 :] if len(hours) - first > 3 else hours[:first]
            update = self._weigh(day, hours, use)
        after = self.belief.after(update, self._effects()[:, day % 7 * 24 + hours], day)
        if watching and self._adopt(after.bank, day, change, repaired, options.caution):
            update = self._weigh(day, hours, use)
            after = self.belief.after(update, self._effects()[:, day % 7 * 24 + hours], day)
        elif watching:
            steady = update.whitener.sum(axis=1)
            self.surprises = [*self.surprises[-40:], float(update.innovation @ steady / np.linalg.norm(steady))]
            self.scatter *= float(np.clip(np.median(np.abs(update.innovation)) / 0.675, 0.5, 2.0)) ** 0.15
            self.scatter = max(self.scatter, 0.002)
        self.belief = after
        if meters:
            self._obey(meters)
        least = priors.LEAST_IN_ZONE * self.consumption if options.min_flow is None else options.min_flow / HOUR
        for track in list(self.tracks):
            self._review(track, day, least)

    def forget_tests(self) -> None:
        self.belief.bank = Bank.empty(len(self.belief.mean), _DIRECTIONS)

    def _effects(self) -> np.ndarray:
        """Of a unit of each direction, (directions, hours of the week)."""
        use = self.belief.mean[:_WEEK] * self.belief.mean[_LEVEL]
        lowest = max(float(np.median(use.reshape(7, 24).min(axis=1))), 0.0)
        return np.array([np.ones(_WEEK), use, np.maximum(use - lowest, 0.0)])

    def _obey(self, meters: Allowance) -> None:
        """What the night flow does not bear out was a change in how customers draw, and what it does is still lost."""
        belief = self.belief
        running = [(track, float(belief.mean[belief.of(track.number)[0]])) for track in self.tracks]
        if running and (first := running[0][0]).alarm is not None:
            rise, doubt = meters.rise(first.onset, first.abrupt, False, latest=True)
            short = min(rise - doubt - sum(flow for _, flow in running), first.peak() - running[0][1])
            if np.isfinite(rise) and short > 0:
                belief.mean[[belief.of(first.number)[0], _STEADY]] += short, -short
                return
        tracks, share = meters.excess(running, self.closed)
        for level, rate in (belief.of(track.number) for track in tracks):
            belief.mean[_STEADY] += (1 - share) * belief.mean[level]
            belief.mean[level] *= share
            belief.mean[rate] = 0.0

    def _advance(self, day: int, watching: bool) -> None:
        belief = self.belief
        shape = priors.ZONE_USE["shape"] * belief.mean[:_WEEK]
        drift = np.append(shape, [priors.ZONE_USE["level"], priors.STEADY_USE_DRIFT * self.consumption])
        belief.covariance[np.diag_indices(len(drift))] += drift**2
        for track in self.tracks:
            track.advance(belief, day, self.consumption)
            if track.abrupt and day == track.found + 1:  # its first day may have been a part of one
                level = belief.of(track.number)[0]
                belief.covariance[level, level] += belief.mean[level] ** 2
        if not watching:
            self.forget_tests()
        belief.bank = belief.bank.advanced(day)

    def _weigh(self, day: int, hours: np.ndarray, use: np.ndarray) -> Update:
        belief, slots = self.belief, day % 7 * 24 + hours
        shape, level = belief.mean[slots], belief.mean[_LEVEL]
        design = np.zeros((len(hours), len(belief.mean)))
        design[np.arange(len(hours)), slots], design[:, _LEVEL], design[:, _STEADY] = level, shape, 1.0
        for track in self.tracks:
            design[:, belief.of(track.number)[0]] = 1.0
        innovation = use[hours] - design @ belief.mean + level * shape
        spread = self.scatter * (np.abs(level * shape) + self.consumption) / 2
        unsure = np.hypot(spread, np.sqrt(np.diag(belief.covariance)[slots]))
        # An hour far from its neighbours is a large customer's draw, not a leak.
        padded = np.pad(innovation, 2, mode="reflect" if len(hours) > 2 else "edge")
        apart = (innovation - np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)) / unsure
        variance = spread**2 * np.maximum(apart**2 / 4, 1.0)
        return belief.weigh(
            design, innovation, np.diag(variance) + priors.ZONE_USE["day"] ** 2 * np.outer(shape, shape)
        )

    def _sudden(self, update: Update) -> int:
        """The row from which the flow was clearly different for the rest of the day, or zero."""
        steps = np.cumsum(update.whitener[:, ::-1], axis=1)[:, ::-1]
        explained = (update.innovation @ steps) ** 2 / (steps**2).sum(axis=0) / self._temperature()
        first = int(explained.argmax())
        return first if explained[first] > max(explained[0] + _SUDDEN, 2 * _SUDDEN) else 0

    def _temperature(self) -> float:
        """By how much the variance of the added flow has been larger than foreseen."""
        squares = np.minimum(np.array(self.surprises[:-3]) ** 2, 9.0)  # the last days may be a leak's
        return max(1.0, float(squares.sum() + 1.5 * 3) / (len(squares) + 3))

    def _adopt(self, bank: Bank, day: int, change: float | None, repaired: bool, caution: float) -> bool:
        today, temperature = bank.size(day), self._temperature()
        pull, information = bank.pull[:, 0] / today / temperature, bank.information[:, 0, 0] / today**2 / temperature
        odds = log_factor(np.abs(pull), information, 0.1 * self.consumption) + 4.0 * repaired * (pull < 0) - bank.ramp
        test = int(odds.argmax())
        if self._adopt_demand(bank, day, change, max(odds[test] + _MARGIN * (pull[test] > 0), _ACCEPTED + caution)):
            return True
        if odds[test] < _ACCEPTED + caution:
            return False
        belief, size, onset = self.belief, float(pull[test] / information[test]), int(bank.onset[test])
        room, age, abrupt = (
            abs(size) + 3 * information[test] ** -0.5,
            day + 1 - onset,
            not bank.ramp[test] or onset == day,
        )
        belief.restore(belief.bank.absorbed[:, test, 0] / today[test], size, information[test] ** -0.5)
        growing = [track for track in self.tracks if track.settled is None]
        if size < 0:
            self._fall(-size, room, abrupt, change or float(onset))
        elif growing and (not abrupt or age > 3 or day - growing[-1].found < 2):
            level, rate = belief.of(growing[-1].number)
            belief.mean[level] += size
            belief.covariance[level, level] += room**2
            belief.covariance[rate, rate] += (room / age) ** 2 * (not abrupt)
        else:
            self.opened += 1
            start = change if change and abrupt and age <= 2 else float(onset)
            self.tracks.append(Track(self.opened, start, abrupt, day, float(odds[test]), size=size))
            belief.add(self.opened, np.array([size, 0.0]), np.array([2 * room, room / age * (0.02 if abrupt else 1)]))
            if abrupt and age <= 2:
                self.tracks[-1].settled = day
        if onset < day:
            self.forget_tests()
            belief.bank = belief.bank.advanced(day)
        return True

    def _adopt_demand(self, bank: Bank, day: int, change: float | None, rival: float) -> bool:
        """Let the weekly shape move, if customers' use explains the tests with better log odds than the `rival`."""
        today, temperature = bank.size(day)[:, None], self._temperature()
        pull = bank.pull[:, 1:] / today / temperature
        information = np.einsum("tdd->td", bank.information)[:, 1:] / today**2 / temperature + 1e-12
        odds = mixed_log_factor(pull, information, priors.DEMAND.scales, signed=True) - bank.ramp[:, None]
        test, kind = divmod(int(odds.argmax()), odds.shape[1])
        if odds[test, kind] < rival:
            return False
        belief, size, spread = self.belief, pull[test, kind] / information[test, kind], information[test, kind] ** -0.5
        shape = self._effects()[1 + kind] / belief.mean[_LEVEL]
        belief.restore(belief.bank.absorbed[:, test, 1 + kind] / today[test], size, spread)
        belief.covariance[:_WEEK, :_WEEK] += (abs(size) + 3 * spread) ** 2 * np.outer(shape, shape)
        start = change if change and bank.onset[test] == day else float(bank.onset[test])
        self.demands.append([start, float(size), float(odds[test, kind])])
        self.forget_tests()
        belief.bank = belief.bank.advanced(day)
        return True

    def _fall(self, size: float, room: float, abrupt: bool, time: float) -> None:
        """Less water is lost: the leak of about that size has stopped, or else one that was there before."""
        belief = self.belief
        belief.covariance[_STEADY, _STEADY] += room**2
        if not abrupt:
            for rate in (belief.of(track.number)[1] for track in self.tracks if track.settled is None):
                belief.covariance[rate, rate] += belief.mean[rate] ** 2
        sizes = np.array([max(belief.mean[belief.of(track.number)[0]], 1e-9) for track in self.tracks])
        if len(sizes) and (mismatch := np.abs(np.log(sizes / size))).min() < 0.5:
            self._close(self.tracks[int(mismatch.argmin())], time)
        elif len(sizes) and sizes.max() > size:
            level = belief.of(self.tracks[int(sizes.argmax())].number)[0]
            belief.covariance[level, level] += 16 * room**2

    def _close(self, track: Track, time: float) -> None:
        track.ended = max(time, track.onset)
        self.belief.drop(self.belief.of(track.number))
        self.tracks.remove(track)
        self.closed += [track] if track.alarm is not None else []

    def _review(self, track: Track, day: int, least: float) -> None:
        size, spread = track.record(self.belief, day)
        if size < 0.2 * track.peak() or (track.alarm is None and size < spread and day > track.found):
            self._close(track, float(day))
            return
        track.settle_if_steady(self.belief, day)
        if track.alarm is None and size > max(least, 3 * spread):
            track.alarm = day
