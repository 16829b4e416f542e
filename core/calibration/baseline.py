"""What calibration, training and detection all start from: screened readings, a leak-free period, and its steps."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..inference import fit as inference
from ..inference.fit_readings import propose_periods
from ..inference.periods import whole_record
from ..messages import joined, say
from ..network.model import Network
from ..progress import Progress
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.steps import Steps, model_start
from ..sensors.readings import Clock, Readings
from ..sensors.screening import screened_readings
from ..timing import Period, Timing
from ..units import HOUR

_REASONS = 3  # warnings that are quoted to say why no pressure is left


@dataclass(frozen=True, eq=False)
class Baseline:
    network: Network
    readings: Readings  # without their faults
    period: Period  # the part that is fitted
    held_out: Period | None
    model_start: datetime
    warnings: tuple[str, ...]

    def holding_out(self, days: int) -> Baseline:
        """The same baseline with its last days kept from the fit."""
        if not days:
            return self
        split = self.period.end - timedelta(days=days)
        if split <= self.period.start:
            raise InputError(
                say(
                    "Holding out {days} days leaves nothing of the baseline, {period}, to fit.",
                    days=days,
                    period=self.period,
                )
            )
        return dataclasses.replace(
            self, period=Period(self.period.start, split), held_out=Period(split, self.period.end)
        )

    def replay(self) -> Replay:
        return Replay(Channels(self.network, self.readings))

    def steps(self, replay: Replay, periods: list[Period] | None = None) -> Steps:
        """The steps of the fitted period (period 0) and of the held-out one, or else of `periods`."""
        periods = periods or [period for period in (self.period, self.held_out) if period]
        steps = replay.steps(periods, self.model_start)
        for index, period in enumerate(periods):
            if not (steps.period == index).any():
                raise InputError(
                    say(
                        "There are no usable readings from {period}. They run from {span}.",
                        period=period,
                        span=span_of(self.readings),
                    )
                )
        return steps


def span_of(readings: Readings) -> str:
    return str(whole_record(readings))


def choose_baseline(network: Network, readings: Readings, timing: Timing | None, *, pressures: bool = True) -> Baseline:
    """The baseline given, else the one that the pressures suggest; without `pressures`, else the whole record."""
    timing = timing or Timing()
    usable, warnings = screened_readings(network, readings)
    if pressures and not len(Channels(network, usable).loggers):
        raise InputError(
            joined([say("Pressure readings from at least one junction are needed."), *warnings[-_REASONS:]])
        )
    start, whole, period = model_start(network, usable, timing), whole_record(usable), timing.baseline
    if period and usable.clock is Clock.SNAPSHOT:
        raise InputError(say("A snapshot has no times, so it takes no baseline."))
    if period is None and pressures and usable.clock is not Clock.SNAPSHOT:
        period = propose_periods(network, readings, Timing(model_start=start)).baseline or whole
        warnings.append(
            Concern.ASSUMED.warning(
                say("No baseline was given, so {period} is taken as free of new leaks.", period=period)
            )
        )
    period = period or whole
    if period.start < whole.end < period.end - timedelta(days=1):  # held-out days count back from the last reading
        period = Period(period.start, whole.end)
    return Baseline(network, usable, period, None, start, tuple(warnings))


def infer_unmetered(replay: Replay, steps: Steps, progress: Progress) -> np.ndarray:
    """Fill in, in place, the demands and pump states that no meter shows. Only period 0 teaches the demands.

    Returns the (24, zones) multipliers of demand.
    """
    return inference.infer_unmetered(replay, steps, steps.period == 0, progress)[0]


def require_solution(replay: Replay, solved: np.ndarray) -> None:
    if not solved.any():
        raise InputError(
            say(
                "No pressure reading of the baseline can be compared with the model. Check that the baseline "
                "holds some, that the model converges, and that no closed link cuts the loggers off."
            ),
            replay.network.source,
        )


def hourly_means(steps: Steps, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start of each hour that has steps (s since 1970), and the means of `values` (steps, columns) in it."""
    hours, labels = np.unique(steps.clock // HOUR, return_inverse=True)
    weights = steps.weight[:, None] * np.isfinite(values)
    sums, totals = np.zeros((2, len(hours), values.shape[1]))
    np.add.at(sums, labels, weights * np.nan_to_num(values))
    np.add.at(totals, labels, weights)
    return hours * HOUR, sums / np.where(totals > 0, totals, np.nan)
