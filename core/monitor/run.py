"""Monitoring, from files to a list of leaks."""

from __future__ import annotations

import dataclasses
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..concerns import Concern
from ..errors import InputError, certain
from ..inference.explanations import explanations
from ..inference.fit import Question, fit, infer_unmetered
from ..inference.model_fit import gross_misfit, model_fit, raw_errors
from ..inference.wording import month_text
from ..inputs import Data, Model, as_network, as_readings
from ..messages import say
from ..network.model import Network
from ..options import checked_options
from ..outputs import recorded_files, write_run
from ..progress import Progress, silent, span
from ..record import run_record
from ..replay import steps as replay_steps
from ..replay.channels import Channels
from ..replay.replay import Replay
from ..replay.sampling import moment_of, to_clock
from ..replay.zones import zone_names
from ..result import ModelFit, Table
from ..sensors.readings import Clock, Readings
from ..timing import Period, Timing
from ..units import DAY
from . import intake
from .balance import balance_table, hourly_balance
from .boundary_heads import hourly_heads
from .changes import reported_changes
from .days import behaviour_of, between, cut_day, dependable, steps_of
from .events import EventEstimator
from .faults import note_outages, sensor_faults
from .migration import upgrade
from .night_flow_bound import NightFlowBound
from .observation import ObservationModel
from .options import MonitorOptions
from .reference import Reference
from .repairs import Repairs, as_repairs
from .report import MonitorReport, report_files
from .state import FILE, State, read_state, write_state
from .tracker import Tracker
from .tracker_state import TrackerState
from .tracks import Track
from .variance_components import VarianceComponents
from .zone_tracker import ZoneTracker

_SAME_STRETCH = 7  # days between two of poor fit, within which one warning covers both


def monitor(
    model: Model,
    data: Data,
    baseline: Period | tuple[datetime, datetime] | None = None,
    *,
    model_start: datetime | None = None,
    repairs: Repairs | None = None,
    state: str | Path | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> MonitorReport:
    """Find every leak after the `baseline`, day by day, and write the report and the state into `out` if it is given.

    `state` is an earlier run's output folder or state file: the run goes on from there, with that run's baseline and
    options. `repairs` is a table with the columns `pipe` and `repaired`, or such pairs. `options` are the fields of
    MonitorOptions.
    """
    saved = read_state(state) if state is not None else None
    settings = checked_options(saved.options if saved else MonitorOptions, "monitor", options)
    baseline = _baseline(saved, Period(*baseline) if isinstance(baseline, tuple) else baseline, model_start)
    network = as_network(model)
    reported = as_repairs(network, repairs, getattr(data, "day_first", None))
    readings = as_readings(network, data, span(progress, 0.0, 0.08))
    if readings.clock is Clock.SNAPSHOT:
        raise InputError(say("Monitoring needs readings over time, and these are a snapshot."))
    if saved:
        readings, notes = intake.continued_readings(network, readings, saved)
    else:
        model_start = replay_steps.model_start(network, readings, Timing(model_start=model_start))
        readings, notes = intake.first_readings(network, readings, baseline)
    with Replay(Channels(network, readings)) as replay:
        if saved is None:
            saved, notes = _begin(replay, baseline, certain(model_start), notes, span(progress, 0.08, 0.12)), []
        if saved.hourly and saved.hourly[0].shape[-1] != len(replay.zones):
            raise InputError(
                say("The operations open a boundary between zones that the saved state keeps apart. Start afresh.")
            )
        saved.operations = list(readings.operations)
        if saved.outdated:
            upgrade(replay, saved, _last_whole_day(replay, saved))
        saved.options, saved.repairs = settings, sorted({*saved.repairs, *reported})
        _follow(replay, saved, _last_whole_day(replay, saved), span(progress, 0.12, 0.99))
        saved.tail = intake.tail_of(readings, saved.next_day)
        report = _report(replay, saved, [*network.warnings, *readings.warnings, *notes])
    report = dataclasses.replace(report, record=_record(network, readings, repairs, saved))
    if out is not None:
        progress(0.99, say("Writing the report"))
        # The state is the one input that a run may replace: going on in place is what it is for.
        write_run(out, {**report_files(report), FILE: partial(write_state, saved)}, report.record)
    return report


def _baseline(saved: State | None, baseline: Period | None, model_start: datetime | None) -> Period:
    if saved and baseline not in (None, saved.baseline):
        raise InputError(
            say(
                "The saved state has the baseline {baseline}. Give that one or none, or start afresh.",
                baseline=saved.baseline,
            )
        )
    if saved and model_start not in (None, saved.model_start):
        raise InputError(
            say(
                "The saved state has model time zero at {model_start}. Give that or none.",
                model_start=saved.model_start,
            )
        )
    if not (chosen := saved.baseline if saved else baseline):
        raise InputError(say("Monitoring needs a baseline, best a week in which no leak began, or a saved state."))
    return chosen


def _begin(replay: Replay, baseline: Period, model_start: datetime, notes: list[str], progress: Progress) -> State:
    channels, (start, end) = replay.channels, intake.clocks_of(baseline)
    behaviours = [behaviour_of(replay.network, between(each, start, end)) if each else None for each in channels.series]
    first, model = int(start // DAY), intake.model_hash(replay.network)
    state = State(model, baseline, model_start, MonitorOptions(), [], behaviours, notes, first, first)
    if _last_whole_day(replay, state) + 1 < _watched_from(state):
        raise InputError(
            say(
                "The readings end before the baseline, {baseline}, does; there is nothing to monitor.",
                baseline=baseline,
            )
        )
    days = [
        steps_of(replay, cut_day(channels.series, behaviours, day), model_start)
        for day in range(first, _watched_from(state))
    ]
    gross = None
    if len(channels.loggers):
        steps = dependable(channels, replay.steps([baseline], model_start))
        multipliers = infer_unmetered(replay, steps, np.ones(len(steps), dtype=bool), span(progress, 0.0, 0.1))[0]
        errors = raw_errors(replay, steps)
        if gross := gross_misfit(replay, errors):
            steps.values[:, channels.logger_heads] = np.nan
        found = fit(replay, steps, Question(new_changes=False), span(progress, 0.1, 1.0))
        state.model_fit = model_fit(errors, found, bool(gross))
        if not gross:
            state.warnings = [*explanations(found)[1], *notes]
            observation_model = ObservationModel(replay, Reference.of(found, multipliers), VarianceComponents())
            state.tracker_state = TrackerState.begin(observation_model, [steps for steps in days if steps])
            return state
    hourly = np.array([hourly_balance(replay, steps) for steps in days])
    use, names = hourly[:, 0] - hourly[:, 1], zone_names(channels, replay.zones)
    begun = (ZoneTracker.begin(zone, use[:, :, zone]) for zone, name in enumerate(names) if name)
    state.zone_trackers = [each for each in begun if each]
    if not state.zone_trackers:
        needs = say("a zone whose every inlet and outlet has a flow meter and whose every tank has a level")
        raise InputError(
            say("{gross} That needs {needs}.", gross=gross, needs=needs)
            if gross
            else say("Monitoring needs pressures, or {needs}.", needs=needs)
        )
    if gross:
        state.warnings.insert(0, gross)
    else:
        state.model_fit = ModelFit(0, None, None)
        state.warnings.append(
            Concern.UNMETERED.warning(say("There are no pressures, so alarms name a zone and not a pipe."))
        )
    return state


def _watched_from(state: State) -> int:
    """The first day on which leaks are sought: the one in which the baseline ends."""
    return max(int(intake.clocks_of(state.baseline)[1] // DAY), state.first_day + 1)


def _last_whole_day(replay: Replay, state: State) -> int:
    """The last day to whose end the readings reach."""
    pairs = [(series, usual) for series, usual in zip(replay.channels.series, state.behaviours) if series and usual]
    latest = max((float(to_clock(series.times[-1])) for series, _ in pairs if len(series.times)), default=0.0)
    return int((latest + min(usual.interval for _, usual in pairs)) // DAY) - 1


def _follow(replay: Replay, state: State, last: int, progress: Progress) -> None:
    first, watched_from, tracker = state.next_day, _watched_from(state), None
    if tracked := state.tracker_state:
        tracker = Tracker(ObservationModel(replay, tracked.reference, tracked.components), tracked, state.options)
    metered = np.flatnonzero(replay.zones.metered).tolist()
    use = np.empty((max(last + 1, first) - state.first_day, 24, len(replay.zones)))
    for index, (inflow, demand) in enumerate(state.hourly):
        use[index] = inflow - demand
    for number in range(first, last + 1):
        now = moment_of(number * DAY)
        progress(
            (number - first) / (last + 1 - first),
            say("Monitoring {month} {year}", month=month_text(now), year=now.year),
        )
        day = cut_day(replay.channels.series, state.behaviours, number)
        steps, watching = steps_of(replay, day, state.model_start), number >= watched_from
        repairs = [repair for repair in state.repairs if number - 1 <= repair.time < number + 1]
        state.hourly.append(hourly_balance(replay, steps))
        state.heads.append(hourly_heads(replay, steps))
        use[number - state.first_day] = state.hourly[-1][0] - state.hourly[-1][1]
        meters = {zone: NightFlowBound.of(use[: len(state.hourly), :, zone], number) for zone in metered}
        unread = day.stuck + day.silent
        erratic = tracker.follow(number, steps, unread, repairs, meters if watching else None) if tracker else []
        repaired = {replay.zones.of_node[replay.network.start[repair.link]] for repair in repairs}
        for zone_tracker in state.zone_trackers:
            today = use[number - state.first_day, :, zone_tracker.zone]
            bound = meters[zone_tracker.zone] if watching else None
            zone_tracker.follow(number, today, bound, zone_tracker.zone in repaired, state.options)
        if number > state.first_day:  # the baseline may begin late in its first day
            note_outages(state.outages, day, erratic)
        state.next_day = number + 1


def _report(replay: Replay, state: State, notes: list[str]) -> MonitorReport:
    names, days = zone_names(replay.channels, replay.zones), np.arange(state.first_day, state.next_day)
    followed = [*state.tracker_state.tracks, *state.tracker_state.closed] if state.tracker_state else []
    leaks: list[tuple[Track, int | None]] = [(track, None) for track in followed if track.location]
    leaks += [(track, each.zone) for each in state.zone_trackers for track in (*each.tracks, *each.closed)]
    leaks = sorted((leak for leak in leaks if leak[0].alarm is not None), key=lambda k: (k[0].alarm, k[1], k[0].number))
    known = [repair for repair in state.repairs if repair.time < state.next_day]
    estimator = EventEstimator(replay, names, known, state.options.radius, days)
    found = [estimator.event(number, *leak) for number, leak in enumerate(leaks, 1)]
    flows = np.array([daily for _, daily in found]).reshape(-1, len(days))
    rows = zip(
        [moment_of(day * DAY).date().isoformat() for day in days.tolist()],
        *np.round([flows.sum(axis=0), *flows], 2).tolist(),
    )
    losses = Table(say("Lost water"), ("date", "total_m3h", *(f"leak_{e.number}_m3h" for e, _ in found)), tuple(rows))
    baseline_days = _watched_from(state) - state.first_day
    gross = int(bool(state.model_fit and state.model_fit.gross))  # that warning comes first
    notes = [
        *state.warnings[:gross],
        *notes,
        *state.warnings[gross:],
        *(_fit_warnings(state.tracker_state) if state.tracker_state else ()),
    ]
    changes, faults = reported_changes(replay, state, _watched_from(state))
    faults += sensor_faults(replay, state.outages, state.next_day)
    return MonitorReport(
        tuple(event for event, _ in found),
        tuple(sorted(faults, key=lambda fault: (fault.start_time, fault.sensor))),
        losses,
        balance_table(names, state.first_day, baseline_days, np.array(state.hourly)),
        moment_of(state.next_day * DAY),
        state.options.price,
        tuple(notes),
        {},
        tuple(changes),
        state.model_fit,
        state.options.currency,
    )


def _fit_warnings(tracker_state: TrackerState) -> list[str]:
    """Warnings about stretches in which leaks may have been missed."""

    def stretches(days: list[int]) -> list[tuple[datetime, datetime]]:
        runs = np.split(np.array(days), np.flatnonzero(np.diff(days) > _SAME_STRETCH) + 1) if days else []
        return [(moment_of(run[0] * DAY), moment_of(run[-1] * DAY)) for run in runs]

    recalibrations: list[str] = [
        Concern.POOR_FIT.warning(
            say(
                "Around {first} the readings changed in a way that no one leak, valve or sensor explains. "
                "The model was fitted again, and a leak that began then may have been missed.",
                first=f"{first:%Y-%m-%d}",
            )
        )
        for first, _ in stretches(tracker_state.recalibrated_days)
    ]
    return recalibrations + [
        Concern.POOR_FIT.warning(
            say(
                "From {first} to {last} the model fitted the readings far worse than in the baseline, so "
                "leaks and repairs may have gone unseen. Check for dry tanks and changed valves.",
                first=f"{first:%Y-%m-%d}",
                last=f"{last:%Y-%m-%d}",
            )
        )
        for first, last in stretches(tracker_state.poor_fit_days)
    ]


def _record(network: Network, readings: Readings, repairs: Repairs | None, state: State) -> dict[str, Any]:
    record = run_record(network, readings, state.options, {"repairs": repairs}, baseline=state.baseline)
    # The report's format has the files as one list.
    return {**record, "inputs": list(recorded_files(record["inputs"])), "model_start": state.model_start.isoformat()}
