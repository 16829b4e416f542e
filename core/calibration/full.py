"""Our full calibration, as a model: pipe friction, base demands, heads, logger offsets and closed valves."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..evidence.caveats import listed
from ..hydraulics.codes import Status
from ..network.model import LinkKind, Network
from ..options import option
from ..progress import Progress, span
from ..replay.groups import Groups
from ..replay.replay import Replay
from ..result import Table
from .baseline import Baseline, fit_steps, infer_unmetered
from .closures import Obstruction, find_obstructions
from .edit import Edit, edited
from .fit import Fit
from .friction import roughness_and_diameter
from .options import CalibrationOptions
from .outcome import Outcome, metered_scale, usual_flows

_LEAST_HEAD = 0.005  # m; a smaller change of a source's head or a valve's setting is not worth a line of the report
_WRONG_ELEVATION = 0.5  # m; a logger's own error is smaller
_ROUNDS = 3  # of fitting; valves found in one are shut for the next
_NO_FIT = (
    "The fit did not converge, so the model is left as it was. Check the readings and the states of pumps and valves, "
    "or try the method 'global'."
)


@dataclass(frozen=True)
class FullOptions(CalibrationOptions):
    close_valves: bool = option(
        bool,
        True,
        "Close the likely closed valves",
        "Shut the likeliest pipe of each closed stretch in the calibrated model. Otherwise it is only narrowed.",
    )


def calibrate_fully(baseline: Baseline, options: FullOptions, progress: Progress) -> Outcome:
    shut: list[Obstruction] = []
    unchanged = Outcome(baseline.network, findings=(_NO_FIT,))
    for turn in range(_ROUNDS):
        report = span(progress, 1 - 0.45**turn, 1 - 0.45 ** (turn + 1))
        with baseline.replay() as replay:
            steps = baseline.steps(replay, [baseline.period])
            infer_unmetered(replay, steps, span(report, 0.0, 0.1))
            fit, groups, holds = fit_steps(replay, steps, span(report, 0.1, 0.7))
            if not holds:
                return unchanged
            found = find_obstructions(replay, fit, groups, span(report, 0.7, 1.0))
            closed = [obstruction for obstruction in found if obstruction.closed]
            if not closed or not options.close_valves or turn == _ROUNDS - 1:
                return _outcome(replay, fit, groups, shut + found)
        shut += closed
        network = edited(baseline.network, Edit(closed=[obstruction.stretch[0] for obstruction in closed]))
        baseline = dataclasses.replace(baseline, network=network)
    raise AssertionError("the last round returns")


def _outcome(replay: Replay, fit: Fit, groups: Groups, obstructions: list[Obstruction]) -> Outcome:
    network, channels, blocks = replay.network, replay.channels, fit.parameters.blocks
    valves = _adjustable_valves(replay, groups)
    values = _writable_values(fit, valves)
    fit.parameters.apply(replay, values)
    friction, flows = np.exp(values[blocks["resistance"]]), usual_flows(replay, groups.conditions)
    roughness, diameter = roughness_and_diameter(network, flows, friction)
    demand = replay.demand_factors * metered_scale(replay, groups.steps)
    demand *= np.where(network.base_demand > 0, 1 + values[blocks["zone"]][replay.zones.of_node], 1.0)
    edit = Edit(roughness, diameter, diameter**4, demand=demand)

    offsets = dict(zip(channels.loggers.tolist(), values[blocks["offset"]].tolist()))
    for node, too_high in zip(channels.sources.tolist(), values[blocks["source"]].tolist()):
        if node not in network.tanks and channels.series[channels.head_column(node)]:
            offsets[node] = too_high
        elif abs(too_high) >= _LEAST_HEAD:
            pattern = replay.operation.patterns[replay.operation.head_patterns.get(node, 0)]
            edit.heads[node] = -too_high / float(pattern.mean())
    changes = zip(replay.lineariser.devices[valves].tolist(), values[blocks["setting"]][valves].tolist())
    edit.settings = {link: change for link, change in changes if abs(change) >= _LEAST_HEAD}

    wrong = {network.node_ids[node]: offsets[node] for node in channels.loggers[_misplaced(fit, values)].tolist()}
    table, findings = _suspects(network, obstructions, wrong)
    named = {network.node_ids[node]: offset for node, offset in offsets.items()}
    return Outcome(edited(network, edit), named, {"suspects": table}, findings)


def _adjustable_valves(replay: Replay, groups: Groups) -> np.ndarray:
    """For each pump and valve, whether it holds a pressure at all times, by a setting that no control changes."""
    devices, conditions = replay.lineariser.devices, groups.conditions
    states = np.array([replay.solve(conditions, index).state.status[devices] for index in range(len(conditions))])
    active = np.average(states == Status.ACTIVE, axis=0, weights=conditions.weight) > 0.9 if len(devices) else False
    holds_pressure = np.isin(replay.network.link_kind[devices], (LinkKind.PRV, LinkKind.PSV))
    return holds_pressure & active & ~np.isin(devices, replay.operated)


def _writable_values(fit: Fit, valves: np.ndarray) -> np.ndarray:
    """The likeliest parameters, given no change in those that an .inp cannot hold: meters' gains and pumps' heads."""
    blocks, index = fit.parameters.blocks, np.arange(len(fit.values))
    fixed = np.concatenate([index[blocks["gain"]], index[blocks["setting"]][~valves]])
    covariance = -fit.explained.T @ fit.explained[:, fixed]
    covariance[fixed, np.arange(len(fixed))] += fit.spread[fixed] ** 2
    return fit.values - covariance @ np.linalg.solve(covariance[fixed], fit.values[fixed])


def _misplaced(fit: Fit, values: np.ndarray) -> np.ndarray:
    """For each logger, whether its offset is well determined and too large to be the instrument's own."""
    block = fit.parameters.blocks["offset"]
    size = np.abs(values[block])
    doubt = np.sqrt(np.maximum(fit.spread[block] ** 2 - (fit.explained[:, block] ** 2).sum(axis=0), 0.0))
    # Among few loggers, the fit takes one large offset for a sign that all may be large.
    stands_out = np.isin(np.arange(len(size)), fit.gross["offset"]) | (
        size > max(2 * _WRONG_ELEVATION, 5 * np.median(size))
    )
    return stands_out & (size > np.maximum(_WRONG_ELEVATION, 3 * doubt))


def _suspects(
    network: Network, obstructions: list[Obstruction], wrong: dict[str, float]
) -> tuple[Table, tuple[str, ...]]:
    rows: list[tuple[object, ...]] = []
    findings = []
    for number, obstruction in enumerate(obstructions, 1):
        pipes = [network.link_ids[link] for link in obstruction.stretch]
        kind = "closed valve" if obstruction.closed else "restriction"
        rows += [(number, kind, pipe, None) for pipe in pipes]
        place = (
            f"one of the {listed('pipe', pipes)}, which the loggers cannot tell apart"
            if pipes[1:]
            else f"pipe {pipes[0]}"
        )
        findings.append(f"A {kind} is likely on {place}.")
    for number, (logger, offset) in enumerate(wrong.items(), len(obstructions) + 1):
        rows.append((number, "logger elevation", logger, round(offset, 3)))
        side = "high" if offset > 0 else "low"
        findings.append(f"The logger at {logger} reads {abs(offset):.2f} m too {side}: check its elevation.")
    return Table("Likely faults", ("fault", "kind", "element", "offset_m"), tuple(rows)), tuple(findings)
