"""Records of a pipeline's meters, simulated with water hammer on a fine grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..hydraulics.solver import Solver
from ..network.model import Network, NodeKind
from ..progress import Progress, silent
from ..sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series
from .line import Line, build_line, choose_links, openings
from .transient import Boundaries, WaterHammer


@dataclass(frozen=True)
class Burst:
    pipe: str
    position_m: float  # from the pipe's start node
    flow: float  # m3/s, at the pressure before it opens
    start: float  # s
    opening: float = 5.0  # s


@dataclass(frozen=True)
class Reality:
    """How the pipeline and its meters differ from the model. Errors are standard deviations."""

    friction: float = 1.15  # times the model's
    friction_spread: float = 0.03  # between pipes
    gain_error: float = 0.003
    flow_noise: float = 0.005  # relative
    head_noise: float = 0.02  # m
    head_offset: float = 0.05  # m
    inlet_swing: float = 0.2  # m; the amplitude of a slow cycle
    outlet_swing: float = 0.0  # likewise for the outlet valves, relative


def simulate_pipeline(
    network: Network,
    wave_speed: float,
    duration: float,
    interval: float,
    burst: Burst | None = None,
    reality: Reality | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[Readings, float]:
    """Flow and pressure at every inlet and outlet, in plain seconds, and the burst's final flow (m3/s)."""
    generator, reality = np.random.default_rng(seed), reality or Reality()
    links = choose_links(network, None)
    names = list(openings(network, links))
    line = build_line(network, links, network.node_ids[np.flatnonzero(network.node_kind != NodeKind.JUNCTION)[0]])
    meters, outflow = line.index(names), _model_outflow(line)
    factors = reality.friction * np.exp(reality.friction_spread * generator.standard_normal(len(links)))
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
    pace, phase = generator.uniform(30, 60, model.points) / duration, generator.uniform(0, 2 * np.pi, model.points)

    times = np.arange(round(duration / interval)) * interval
    flows, heads = np.empty((2, len(times), len(meters)))
    for sample, time in enumerate(times):
        progress(sample / len(times), "Simulating the pipeline")
        for now in time + model.time_step * np.arange(1 - substeps, 1):
            swing = np.sin(pace * now + phase) * min(1, 10 * max(now, 0) / duration)
            opened = hole * min(max((now - burst.start) / burst.opening, 0), 1) if burst else hole
            orifices = valves * (1 + reality.outlet_swing * swing) + opened
            state, leaving = model.step(state, Boundaries(head + reality.inlet_swing * swing, inflow, orifices))
        leak = opened * np.sqrt(np.maximum(state[: model.points] - model.elevation, 0))
        flows[sample], heads[sample] = (leaving - leak)[meters] * np.where(outflow[meters] < 0, -1, 1), state[meters]

    flows *= 1 + reality.gain_error * generator.standard_normal(len(meters))
    flows *= 1 + reality.flow_noise * generator.standard_normal(flows.shape)
    heads += reality.head_offset * generator.standard_normal(len(meters))
    heads += reality.head_noise * generator.standard_normal(heads.shape)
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
