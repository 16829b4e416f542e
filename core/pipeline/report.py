"""The findings on a pipeline as a Result: the leak, the ranking, and the curves that show why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from ..concerns import Concern
from ..errors import certain
from ..messages import Message, Pipe, say
from ..quantities import flow, length
from ..result import Leak, Result, Table, Verdict
from ..units import HOUR
from .balance import Balance
from .bank import Selection
from .calibration import Calibration
from .line import Line
from .position import SteadyFit
from .residuals import Residuals

METHOD = "pipeline"
_Z90 = 1.645  # sd either side of a normal mean that hold 90%
_POINTS = 1500  # in a curve; more than a plot has pixels
_DISAGREEMENT = 0.1  # the winner's probability over the steady fit's favourite's, below which both are named
_SHORT_PIPE = 200.0  # m; on a shorter one, positions are given to a decimal
_UNSHOWN_PARTS = 8  # the balance is not drawn for the first of this many parts of the baseline: its means are too short


@dataclass(frozen=True, eq=False)
class Findings:
    """What is known whether or not there is a leak."""

    calibration: Calibration
    baseline: slice
    balance: Balance
    wave_speed: np.ndarray | None


def without_leak(findings: Findings) -> Result:
    balance, verdict = findings.balance, Verdict.CANNOT_TELL
    if balance.alarm is not None:
        alarm = findings.calibration.records.moment(findings.calibration.records.times[balance.alarm])
        summary = say(
            "The mass balance raised an alarm at {alarm}, but too few samples follow to place a leak.", alarm=alarm
        )
    elif balance.surplus:
        summary = say("More water leaves than enters, which points to a faulty meter or an unmetered inlet.")
    elif not findings.calibration.balanced:
        summary = say("No new leak appears, but the flows did not balance in the baseline either.")
    else:
        limit = np.median(balance.threshold[findings.baseline.stop :]) * HOUR
        verdict, summary = Verdict.NO_LEAK, say("No leak: inflow and outflow agree within {size}.", size=flow(limit))
    return Result(METHOD, verdict, summary, tables=_common_tables(findings), record=_record(findings))


def with_leak(
    findings: Findings, residuals: Residuals, steady: SteadyFit, selection: Selection | None, warnings: list[str]
) -> Result:
    line = findings.calibration.line
    by_probability = sorted(steady.branches, key=lambda branch: -steady.probability[branch])
    probability = {branch: float(steady.probability[branch]) for branch in by_probability}
    scores = selection.scores if selection else probability
    winner, runner_up = next(iter(scores)), [*scores, None][1]
    stretches = {b: _chainages(line, b, shares) for b, shares in steady.stretches(line.length, winner).items()}
    fit, pipe = steady.branches[winner], line.pipe_ids[winner]
    leak = Leak(
        pipe=pipe,
        node=line.node_ids[winner + 1 if fit.share > 0.5 else line.parent[winner]],
        flow_m3h=fit.flow * HOUR,
        flow_interval_m3h=(max(fit.flow - _Z90 * fit.flow_sd, 0) * HOUR, (fit.flow + _Z90 * fit.flow_sd) * HOUR),
        search_area=tuple(line.pipe_ids[branch] for branch in stretches),
        pipe_probability={line.pipe_ids[branch]: value for branch, value in probability.items()},
        position_m=line.chainage(winner, fit.share),
        position_interval_m=stretches[winner],
    )
    if steady.poor:
        warnings.append(
            Concern.UNRELIABLE.warning(
                say(
                    "No single leak explains the heads well, so the stretch is widened. There may be a second "
                    "leak, a faulty meter or a valve that moved."
                )
            )
        )
    if probability[winner] < _DISAGREEMENT * probability[by_probability[0]]:
        other = line.pipe_ids[by_probability[0]]
        warnings.append(
            Concern.UNRELIABLE.warning(
                say(
                    "The observers chose {pipe}, but the steady head losses point to {other}. Check both.",
                    pipe=Pipe(pipe),
                    other=Pipe(other),
                )
            )
        )
    tables = {
        **_common_tables(findings),
        **({"observers": _observer_table(line, selection)} if selection else {}),
        "position": _position_table(findings.calibration, residuals, steady, winner),
        "branches": _branch_table(line, scores, steady, selection),
        "stretches": Table(
            say("Stretches that hold the leak at 90%"),
            ("pipe", "from_m", "to_m"),
            tuple((line.pipe_ids[branch], *ends) for branch, ends in stretches.items()),
        ),
    }
    record = _record(findings)
    record["pipeline"].update(
        chosen_by="observers" if selection else "steady-fit",
        runner_up=None if runner_up is None else line.pipe_ids[runner_up],
        leak_start_s=float(findings.calibration.records.times[(findings.balance.leaking or residuals.settled).start]),
    )
    return Result(
        METHOD,
        Verdict.LEAK,
        _summary(line, leak, winner, stretches),
        leaks=(leak,),
        search_area=leak.search_area,
        score_name="observer fit" if selection else "probability",
        pipe_scores={line.pipe_ids[branch]: score for branch, score in scores.items()},
        tables=tables,
        record=record,
    )


def _summary(line: Line, leak: Leak, winner: int, stretches: dict[int, tuple[float, float]]) -> str:
    start = line.network.node_ids[line.network.start[line.links[winner]]]
    form = ".1f" if line.length[winner] < _SHORT_PIPE else ".0f"

    def along(metres: float) -> str:
        return Message("{length:" + form + "}", {"length": length(metres)})

    low, high = map(along, stretches[winner])
    others = sum(end - begin for branch, (begin, end) in stretches.items() if branch != winner)
    elsewhere = say(", or on {length} of other pipes", length=along(others)) if others else ""
    position = along(certain(leak.position_m))
    return say(
        "A leak of {size} on {pipe}, {position} from {start} (90%: {low} to {high}{elsewhere}).",
        size=flow(leak.flow_m3h),
        pipe=Pipe(leak.pipe),
        position=position,
        start=start,
        low=low,
        high=high,
        elsewhere=elsewhere,
    )


def _chainages(line: Line, branch: int, shares: tuple[float, float]) -> tuple[float, float]:
    low, high = sorted(line.chainage(branch, share) for share in shares)
    return low, high


def _curves(title: str, columns: Sequence[str], curves: Sequence[np.ndarray]) -> Table:
    """A plot, thinned. A curve that has ended is None from there on."""
    rows = np.column_stack(curves)[:: -(-len(curves[0]) // _POINTS)].tolist()
    return Table(
        title,
        tuple(columns),
        tuple((round(time, 6), *(None if np.isnan(v) else float(f"{v:.6g}") for v in rest)) for time, *rest in rows),
        plot=True,
    )


def _common_tables(findings: Findings) -> dict[str, Table]:
    balance, times = findings.balance, findings.calibration.records.times
    shown = slice((findings.baseline.stop - findings.baseline.start) // _UNSHOWN_PARTS, None)
    curves = times[shown], balance.imbalance[shown] * HOUR, balance.threshold[shown] * HOUR
    return {"balance": _curves(say("Mass balance"), ("time_s", "imbalance_m3h", "threshold_m3h"), curves)}


def _observer_table(line: Line, selection: Selection) -> Table:
    """Each observer's running residual. Those that were eliminated end with their trial."""
    runs, times = {**selection.trials, **selection.finals}, selection.finals[selection.winner].times
    curves = []
    for branch in selection.scores:
        running = np.sqrt(np.cumsum(runs[branch].misfit) / np.arange(1, len(runs[branch].misfit) + 1))
        curves.append(np.pad(running, (0, len(times) - len(running)), constant_values=np.nan))
    return _curves(
        say("Observers' residuals"), ("time_s", *(line.pipe_ids[b] for b in selection.scores)), [times, *curves]
    )


def _position_table(calibration: Calibration, residuals: Residuals, steady: SteadyFit, winner: int) -> Table:
    """The position as it would have been estimated from the samples up to each time."""
    line, fit, values = calibration.line, steady.branches[winner], residuals.values[residuals.settled]
    so_far = np.cumsum(values - values.mean(axis=0), axis=0) / np.arange(1, len(values) + 1)[:, None]
    shares = np.clip(fit.free_share + so_far @ fit.weights, 0, 1)
    chainage = np.interp(shares, [0, 1], [line.chainage(winner, 0), line.chainage(winner, 1)])
    times = calibration.records.times[residuals.settled]
    return _curves(say("Position on {pipe}", pipe=line.pipe_ids[winner]), ("time_s", "position_m"), [times, chainage])


def _branch_table(line: Line, scores: dict[int, float], steady: SteadyFit, selection: Selection | None) -> Table:
    columns = ["pipe", "position_m", "probability"]
    rows: list[list[Any]] = [
        [line.pipe_ids[b], line.chainage(b, steady.branches[b].share), float(steady.probability[b])] for b in scores
    ]
    if selection:
        columns += ["trial_residual", "final_residual", "outflow_residual", "eliminated_in_generation"]
        for row, branch in zip(rows, scores):
            trial, final = selection.trials[branch], selection.finals.get(branch)
            outflow = float(np.sqrt(np.mean((final or trial).outflow_residual ** 2)))
            row += [trial.norm(), final.norm() if final else None, outflow, selection.eliminated_in.get(branch)]
    return Table(say("Branches"), tuple(columns), tuple(map(tuple, rows)))


def _record(findings: Findings) -> dict[str, Any]:
    calibration, alarm, speeds = findings.calibration, findings.balance.alarm, findings.wave_speed
    line, records = calibration.line, calibration.records
    ends = records.times[[findings.baseline.start, findings.baseline.stop]].tolist()
    meters = [line.node_ids[node] for node in records.flow_nodes]
    return {
        "baseline": [(records.origin + timedelta(seconds=end)).isoformat() for end in ends],
        "pipeline": {
            "pipes": line.pipe_ids,
            "inlets": [name for name, flow in zip(meters, records.outflow[findings.baseline].mean(axis=0)) if flow < 0],
            "clock": records.clock.value,
            "time_zero": records.origin.isoformat(),
            "alarm_s": None if alarm is None else float(records.times[alarm]),
            "alarm_time": None if alarm is None else records.moment(records.times[alarm]),
            "wave_speeds": None if speeds is None else dict(zip(line.pipe_ids, speeds.tolist())),
            "friction_factors": dict(zip(line.pipe_ids, calibration.friction_factors.tolist())),
            "meter_gains": dict(zip(meters, calibration.gains.tolist())),
        },
    }
