"""Our full calibration, as a model: pipe friction, base demands, heads, logger offsets and closed valves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..epanet.codes import Status
from ..hydraulics.operation import OPEN
from ..inference.changes import Change
from ..inference.explanations import elements_of
from ..inference.fit import Fit, Question, fit
from ..inference.kinds import SHUT, Logger, ShutValve
from ..messages import say
from ..network.graph import components
from ..network.model import LinkKind, Network
from ..options import option
from ..progress import Progress, span
from ..quantities import pressure
from ..replay.replay import Replay
from ..result import Table
from ..units import HEAD_UNITS
from ..wording import listed
from .baseline import Baseline, infer_unmetered
from .edit import Edit, edited
from .friction import roughness_and_diameter
from .options import CalibrationOptions
from .outcome import Outcome, metered_scale, usual_flows

_LEAST_HEAD = 0.005  # m; a smaller change of a source's head or a valve's setting is not worth a line of the report
_WRONG_ELEVATION = 0.5  # m; a logger's own error is smaller
_GROSS_OFFSET, _OUTLYING = 1.0, 5.0  # m, and times the median offset; above both, it is named whatever the fit says
_RESTRICTED = 8.0  # times the friction of other pipes; encrusted iron reaches about five
_REGULATING = 0.7  # of the time, for which a valve must hold its pressure to show its setting
_NO_FIT = say(
    "The fit did not converge, so the model is left as it was. Check the readings and the states "
    "of pumps and valves, or try the method 'global'."
)


@dataclass(frozen=True)
class FullOptions(CalibrationOptions):
    close_valves: bool = option(
        bool,
        True,
        "Shut the valves found closed",
        "Shut the likeliest pipe of each closed stretch in the calibrated model. Otherwise it is only narrowed.",
    )


@dataclass(frozen=True)
class Obstruction:
    closed: bool  # or else only throttled
    stretch: tuple[int, ...]  # the links of which any one explains the readings, best first


def calibrate_fully(baseline: Baseline, options: FullOptions, progress: Progress) -> Outcome:
    with baseline.replay() as replay:
        steps = baseline.steps(replay, [baseline.period])
        infer_unmetered(replay, steps, span(progress, 0.0, 0.1))
        found = fit(replay, steps, Question(new_changes=False, writable=True), span(progress, 0.1, 0.95))
        if not found.converged:
            return Outcome(baseline.network, findings=(_NO_FIT,))
        return _outcome(replay, found, options)


def _outcome(replay: Replay, found: Fit, options: FullOptions) -> Outcome:
    network, channels, blocks = replay.network, replay.channels, found.scenario.parameters.blocks
    groups, values = found.problem.states.groups, found.scenario.standing_values()
    obstructions = [_obstruction(found, change) for change in found.changes if isinstance(change.hypothesis, ShutValve)]
    obstructions += _restrictions(network, found.block("resistance"))
    shut = [each.stretch[0] for each in obstructions if each.closed and options.close_valves]
    found.scenario.adjust(replay, values)
    friction, flows = np.exp(values[blocks["resistance"]]), usual_flows(replay, groups.conditions)
    friction[shut] = 1.0
    roughness, diameter = roughness_and_diameter(network, flows, friction)
    demand = replay.demand_factors * metered_scale(replay, groups.steps)
    demand *= np.where(network.base_demand > 0, np.exp(values[blocks["zone"]])[replay.zones.of_node], 1.0)
    # Minor losses were not fitted, and a change of bore would scale them by its fourth power.
    edit = Edit(roughness, diameter, diameter**4, demand=demand, closed=shut)

    offsets = dict(zip(channels.loggers.tolist(), values[blocks["offset"]].tolist()))
    wrong = {network.node_ids[node]: offsets[node] for node in channels.loggers[_misplaced(found, values)].tolist()}
    for node, too_high in zip(channels.sources.tolist(), values[blocks["source"]].tolist()):
        if node not in network.tanks and channels.series[channels.head_column(node)]:
            offsets[node] = too_high
        elif abs(too_high) >= _LEAST_HEAD:
            pattern = replay.operation.patterns[replay.operation.head_patterns.get(node, 0)]
            edit.heads[node] = -too_high / float(pattern.mean())
    edit.settings = {link: change for link, change in _settings(replay, found).items() if abs(change) >= _LEAST_HEAD}

    table, findings = _suspects(network, obstructions, wrong)
    named = {network.node_ids[node]: offset for node, offset in offsets.items()}
    return Outcome(edited(network, edit), named, {"suspects": table}, findings)


def _obstruction(found: Fit, change: Change) -> Obstruction:
    valve = cast(ShutValve, change.hypothesis)
    pipes = elements_of(found, change, change.others(found.changes))
    index = found.scenario.parameters.network.link_index
    return Obstruction(bool(valve.factors[change.place] >= SHUT), tuple(index[pipe] for pipe in pipes))


def _restrictions(network: Network, log_friction: np.ndarray) -> list[Obstruction]:
    """Each run of pipes to which the fit gave far more friction than age could, for want of a valve that fits."""
    suspect = log_friction - np.median(log_friction[network.pipes]) > np.log(_RESTRICTED)
    run = components(network, suspect)[network.start]
    links = np.flatnonzero(suspect)[np.argsort(-log_friction[suspect])]
    return [
        Obstruction(False, tuple(links[run[links] == each].tolist())) for each in dict.fromkeys(run[links].tolist())
    ]


def _settings(replay: Replay, found: Fit) -> dict[int, float]:
    """By how many metres each pressure valve that no control moves holds more than its setting."""
    network, conditions, scenario = replay.network, found.problem.states.groups.conditions, found.scenario
    valves = np.setdiff1d(np.flatnonzero(np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV))), replay.operated)
    valves = valves[np.abs(replay.operation.initial_commands[valves]) < OPEN]
    nodes = np.where(network.link_kind == LinkKind.PRV, network.end, network.start)[valves]
    held, regulating = np.zeros((2, len(conditions), len(valves)))
    for index in range(len(conditions) if len(valves) else 0):
        solution = scenario.solve(replay, conditions, index, np.ones(len(scenario.changes)))[0]
        state = solution.state
        by_flow = np.isin(valves, replay.channels.meters[solution.imposed]) & (state.flow[valves] > 0)
        held[index], regulating[index] = (
            (state.head - network.elevation)[nodes],
            by_flow | (state.status[valves] == Status.ACTIVE),
        )
    weights = conditions.weight[:, None] * regulating
    own = replay.operation.initial_commands[valves] * HEAD_UNITS[network.pressure_unit]
    changes = (weights * held).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9) - own
    always = weights.sum(axis=0) > _REGULATING * conditions.weight.sum()
    return dict(zip(valves[always].tolist(), changes[always].tolist()))


def _misplaced(found: Fit, values: np.ndarray) -> np.ndarray:
    """For each logger, whether its offset is too large to be the instrument's own."""
    size = np.abs(values[found.scenario.parameters.blocks["offset"]])
    named = [change.place for change in found.changes if isinstance(change.hypothesis, Logger)]
    # Among few loggers, the fit takes one large offset for a sign that all may be large.
    stands_out = np.isin(np.arange(len(size)), named) | (size > max(_GROSS_OFFSET, _OUTLYING * np.median(size)))
    return stands_out & (size > _WRONG_ELEVATION)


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
            say("one of the {names}, which the loggers cannot tell apart", names=listed("pipe", pipes))
            if pipes[1:]
            else listed("pipe", pipes)
        )
        findings.append(
            say("A closed valve is likely on {place}.", place=place)
            if obstruction.closed
            else say("A throttled valve or other restriction is likely on {place}.", place=place)
        )
    for number, (logger, offset) in enumerate(wrong.items(), len(obstructions) + 1):
        rows.append((number, "logger elevation", logger, round(offset, 3)))
        findings.append(
            say(
                "The logger at {logger} reads {pressure:.2f} too high: check its elevation.",
                logger=logger,
                pressure=pressure(abs(offset)),
            )
            if offset > 0
            else say(
                "The logger at {logger} reads {pressure:.2f} too low: check its elevation.",
                logger=logger,
                pressure=pressure(abs(offset)),
            )
        )
    return Table(say("Likely faults"), ("fault", "kind", "element", "offset_m"), tuple(rows)), tuple(findings)
