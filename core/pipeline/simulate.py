"""Records of a pipeline's meters, simulated with water hammer on a fine grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..hydraulics.solver import Solver
from ..messages import say
from ..network.model import Network, NodeKind
from ..progress import Progress, silent
from ..sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series
from .line import Line, build_line, choose_links, openings
from .transient import Boundaries, WaterHammer

_SWING_PHASE = (30, 60)  # radians over the record: five to ten cycles
_SWING_ONSET = 10  # the swings grow over the first of this many parts of the record, so as to start no water hammer


@dataclass(frozen=True)
class Burst:
    pipe: str
    position_m: float  # from the pipe's start node
    flow: float  # m3/s, at the pressure before it opens
    start: float  # s
    opening: float = 5.0  # s


@dataclass(frozen=True)
class PipelineErrors:
    """How the pipeline and its meters differ from the model."""

    friction: float = 1.15  # times the model's
    friction_sd: float = 0.03  # of its logarithm, between pipes
    gain_sd: float = 0.003  # relative
    flow_noise_sd: float = 0.005  # relative
    head_noise_sd: float = 0.02  # m
    head_offset_sd: float = 0.05  # m
    inlet_swing: float = 0.2  # m; the amplitude of a slow cycle
    outlet_swing: float = 0.0  # likewise for the outlet valves, relative


def simulate_pipeline(
    network: Network,
    wave_speed: float,
    duration: float,
    interval: float,
    burst: Burst | None = None,
    errors: PipelineErrors | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[Readings, float]:
    """Flow and pressure at every inlet and outlet, in plain seconds, and the burst's final flow (m3/s)."""
    generator, errors = np.random.default_rng(seed), errors or PipelineErrors()
    links = choose_links(network, None)
    names = list(openings(network, links))
    line = build_line(network, links, network.node_ids[np.flatnonzero(network.node_kind != NodeKind.JUNCTION)[0]])
    meters, outflow = line.index(names), _model_outflow(line)
    factors = errors.friction * np.exp(errors.friction_sd * generator.standard_normal(len(links)))
    line = replace(line, friction=line.friction.scaled(factors))
    substeps = int(np.ceil(2 * interval * wave_speed / line.length[line.length > 0].min()))
    model = WaterHammer(line, np.full(len(links), wave_speed), interval / substeps, outflow @ line.paths)
    outflow = np.pad(outflow, (0, model.points - len(outflow)))
    state = model.steady(line.elevation[0], outflow)
    source = np.pad(network.node_kind[line.nodes] != NodeKind.JUNCTION, (0, model.points - len(line.nodes)))
    head = np.where(source, state[: model.points], np.nan)
    root_pressure = np.sqrt(np.maximum(state[: model.points] - model.elevation, 1))
    drawn = np.where(source, 0, outflow)
    valves, inflow = np.maximum(drawn, 0) / root_pressure, np.minimum(drawn, 0)
    hole = _hole(model, burst) / root_pressure if burst else np.zeros(model.points)
    pace = generator.uniform(*_SWING_PHASE, model.points) / duration
    phase = generator.uniform(0, 2 * np.pi, model.points)

    times = np.arange(round(duration / interval)) * interval
    flows, heads = np.empty((2, len(times), len(meters)))
    for sample, time in enumerate(times):
        progress(sample / len(times), say("Simulating the pipeline"))
        for now in time + model.time_step * np.arange(1 - substeps, 1):
            swing = np.sin(pace * now + phase) * min(1, _SWING_ONSET * max(now, 0) / duration)
            opened = hole * min(max((now - burst.start) / burst.opening, 0), 1) if burst else hole
            orifices = valves * (1 + errors.outlet_swing * swing) + opened
            state, leaving = model.step(state, Boundaries(head + errors.inlet_swing * swing, inflow, orifices))
        leak = opened * np.sqrt(np.maximum(state[: model.points] - model.elevation, 0))
        flows[sample], heads[sample] = (leaving - leak)[meters] * np.where(outflow[meters] < 0, -1, 1), state[meters]

    flows *= 1 + errors.gain_sd * generator.standard_normal(len(meters))
    flows *= 1 + errors.flow_noise_sd * generator.standard_normal(flows.shape)
    heads += errors.head_offset_sd * generator.standard_normal(len(meters))
    heads += errors.head_noise_sd * generator.standard_normal(heads.shape)
    heads -= np.where(network.node_kind[line.nodes] == NodeKind.RESERVOIR, 0, line.elevation)[meters]
    clock = np.round(times * 1e6).astype(np.int64).astype(TIME)
    series = [
        Series(Sensor(name, name, kind), clock, values[:, column])
        for kind, values in ((Kind.FLOW, flows), (Kind.PRESSURE, heads))
        for column, name in enumerate(names)
    ]
    return Readings(tuple(series), Clock.SECONDS), float(leak.sum())


def _model_outflow(line: Line) -> np.ndarray:
    """What leaves at each of the line's nodes in EPANET's solution."""
    network = line.network
    with Solver(network) as solver:
        heads = solver.model_heads(np.ones(1))
        flow = solver.solve(network.base_demand, heads, solver.operation.initial_commands).flow
    size = len(network.node_ids)
    return (np.bincount(network.end, flow, size) - np.bincount(network.start, flow, size))[line.nodes]


def _hole(model: WaterHammer, burst: Burst) -> np.ndarray:
    """The burst's flow, shared between the grid points on either side of it."""
    branch = model.line.pipe_ids.index(burst.pipe)
    chain, hole = model.chains[branch], np.zeros(model.points)
    chainage = np.linspace(model.line.chainage(branch, 0), model.line.chainage(branch, 1), len(chain))
    hole[chain] = np.maximum(1 - np.abs((chainage - burst.position_m) / (chainage[1] - chainage[0])), 0)
    return hole * burst.flow
