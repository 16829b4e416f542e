"""Solving and linearising a step, with the demands of each metered zone scaled so that it balances."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..epanet.codes import Status
from ..hydraulics.operation import CLOSED, OPEN
from ..hydraulics.sensitivity import Lineariser
from ..hydraulics.solver import Solver, State
from ..network.model import LinkKind, NodeKind
from ..progress import Progress, silent
from ..timing import Period
from ..units import HEAD_UNITS
from .boundaries import Pins, control_links, imposable
from .channels import Channels
from .regimes import automatic_links, operated_links
from .steps import Steps, make_steps
from .zones import find_zones

_LEAST_SHARE = 0.01  # of a zone's through-flow; smaller demands cannot take up its meters' errors
_NOTABLE = 0.05  # of a zone's demand
_BALANCED = 1e-7  # m3/s
_ABSURD = 3000.0  # m of pressure


@dataclass(frozen=True, eq=False)
class Solution:
    state: State
    sensors: np.ndarray  # (sensors,) as modelled
    demand: np.ndarray  # (nodes,) m3/s, the unmetered demands as scaled
    balanced: np.ndarray  # (zones,) whether the scale came from the meters
    imposed: np.ndarray  # (meters,) whether the meter's flow was imposed on its pump or valve
    pinned: np.ndarray  # (pins,) whether the valve took its setting from its logger


@dataclass(frozen=True, eq=False)
class Response:
    """How the residuals (last axis: sensors) would differ if the real network differed from the model by one unit."""

    leak: np.ndarray  # (nodes,) per m3/s
    resistance: np.ndarray  # (links,) per unit of log friction
    settings: np.ndarray  # (devices,) per metre of a pump's or valve's head, or per 5% of a set flow
    misreading: np.ndarray  # (channels,) per unit by which the channel reads too high
    guess: np.ndarray  # (zones,) per unit of relative demand in a zone that was not balanced


class Replay:
    """Use it from one thread, inside `with`."""

    def __init__(self, channels: Channels) -> None:
        self.channels, self.network = channels, channels.network
        self.solver = Solver(self.network)
        self.operation = self.solver.operation
        self.operated = operated_links(channels, self.operation)
        automatic = automatic_links(channels, self.operation)
        self.zones = find_zones(channels, np.union1d(automatic, channels.log.opened))
        self.lineariser = Lineariser(self.solver, channels.sensor_matrix)
        self.demand_factors = np.ones(len(self.network.node_ids))
        self.settings = np.zeros(len(self.network.link_ids))  # m, added to those of pressure valves
        self.pins, self.controls = Pins(channels), control_links(channels, automatic)
        self._regulated = np.intersect1d(control_links(channels, automatic, metered=False), channels.meters)
        self._holds_pressure = np.flatnonzero(np.isin(self.network.link_kind, (LinkKind.PRV, LinkKind.PSV)))
        self._sensor_of_meter = channels.sensor_matrix.flows[:, channels.meters].toarray().T
        self._draws = self.network.node_kind == NodeKind.JUNCTION  # EPANET draws nothing at a tank or reservoir
        self._can_be_open = self.network.initially_open | np.isin(np.arange(len(self.settings)), automatic)
        self._plans: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def __enter__(self) -> Replay:
        return self

    def __exit__(self, *_: object) -> None:
        self.solver.__exit__()

    def steps(self, periods: Sequence[Period], model_start: datetime) -> Steps:
        return make_steps(self.channels, self.operation, len(self.zones), periods, model_start)

    def adjust(self, resistance: np.ndarray, demand: np.ndarray) -> None:
        """Multiply the model's pipe friction (links,) and base demands (nodes,) by these factors from now on."""
        self.solver.set_resistance(resistance)
        self.demand_factors = demand

    def residuals(self, steps: Steps, progress: Progress = silent, leaks: np.ndarray | None = None) -> np.ndarray:
        """Measured less modelled, (steps, sensors); NaN where a sensor is missing or the step has no solution."""
        residuals = steps.values[:, : self.channels.sensor_count].copy()
        for index in range(len(steps)):
            progress(index / len(steps), "Replaying the readings")
            solution = self.solve(steps, index, leaks)
            residuals[index] -= solution.sensors
        return residuals

    def solve(self, steps: Steps, index: int, leaks: np.ndarray | None = None) -> Solution:
        """Solve one step. `leaks` is (nodes,) m3/s; in a metered zone it is taken out of the other demands."""
        network, channels, values = self.network, self.channels, steps.values[index]
        commands, imposed, pinned, supplied = self._plan(steps, index)
        scalable, fixed = self.model_demands(steps, index)
        scalable, fixed = scalable * supplied, (fixed if leaks is None else fixed + leaks * self._draws) * supplied
        pumps, pumped = channels.meters[imposed], values[channels.meter_flows][imposed]
        transfer = np.bincount(
            np.append(network.start[pumps], network.end[pumps]), np.append(pumped, -pumped), len(fixed)
        )
        heads = np.zeros(len(fixed))
        heads[channels.sources] = values[channels.source_heads]

        wanted, nominal = self.zones.inflow(values) - self.zones.total(fixed), self.zones.total(scalable)
        through = np.fmax(np.abs(values[: channels.sensor_count]), 0.0) @ np.abs(self.zones.incidence) / 2
        balanced = np.isfinite(wanted) & (nominal > _LEAST_SHARE * through) & (nominal > 0)
        surplus = np.zeros(len(nominal))
        for _ in range(8):  # emitters and pressure-driven demand draw more or less than they are asked for
            scale = np.where(balanced, (wanted - surplus) / np.where(balanced, nominal, 1.0), steps.guess[index])
            demand = scalable * scale[self.zones.of_node]
            state = self.solver.solve(demand + fixed + transfer, heads, commands)
            if not self.solver.pressure_driven:
                break
            surplus, assumed = self.zones.total(state.surplus), surplus
            if np.all(np.abs(surplus - assumed)[balanced] < _BALANCED):
                break
        state.flow[pumps] = pumped
        sensors = channels.sensor_matrix.read(state)
        # EPANET meets a demand that nothing can supply, as behind an empty tank, with an absurd head.
        pressures = (state.head - network.elevation)[channels.loggers[supplied[channels.loggers]]]
        if not state.converged or np.any(np.abs(pressures) > _ABSURD):
            sensors[:] = np.nan
        else:  # a logger that gave a setting has nothing more to say
            sensors[self.pins.columns[pinned]] = values[self.pins.columns[pinned]]
        sensors[channels.logger_heads][~supplied[channels.loggers]] = np.nan
        return Solution(state, sensors, demand, balanced, imposed, pinned)

    def model_demands(self, steps: Steps, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The model's demands before scaling, and the fixed ones (metered, drawn, or inflows); each (nodes,) m3/s."""
        nominal = (self.operation.base_demands @ steps.factors[index]) * self.demand_factors
        fixed = np.minimum(nominal, 0.0)
        nominal -= fixed
        metered = steps.values[index, self.channels.customer_demands]
        known = np.isfinite(metered)
        fixed[self.channels.customers[known]], nominal[self.channels.customers[known]] = metered[known], 0.0
        if stage := steps.stage[index]:
            fixed[self.channels.log.hydrants] += self.channels.log.draws[stage]
            cut_off = self.cut_off(stage)
            nominal[cut_off] = fixed[cut_off] = 0.0
        return nominal, fixed

    def cut_off(self, stage: int) -> np.ndarray:
        """A mask of the nodes that staff have parted from every source in this stage of the log."""
        is_open = self.channels.log.open_links(stage, self._can_be_open)
        return self.lineariser.supplied(self._can_be_open) & ~self.lineariser.supplied(is_open)

    def interrupted(self, steps: Steps) -> np.ndarray:
        """A mask of the steps in which staff had cut off a notable part of any zone's demand."""
        demand = np.maximum(self.network.base_demand, 0.0)
        least, (stages, of_step) = _NOTABLE * self.zones.total(demand), np.unique(steps.stage, return_inverse=True)
        return np.array([s and (self.zones.total(demand * self.cut_off(s)) > least).any() for s in stages], bool)[
            of_step
        ]

    def linearise(self, solution: Solution) -> Response:
        network, channels, state = self.network, self.channels, solution.state
        found = self.lineariser.at(state)
        leak, sources = found.demand, len(channels.sources)
        drawing = np.flatnonzero(
            np.bincount(self.zones.of_node, solution.demand != 0, len(self.zones)) + solution.balanced
        )
        shares = np.zeros((len(drawing), len(leak)))
        shares[:] = np.where(self.zones.of_node == drawing[:, None], solution.demand, 0.0)
        guess = np.zeros((len(self.zones), channels.sensor_count))
        guess[drawing] = shares @ leak

        misreading = np.eye(channels.count, channels.sensor_count)
        misreading[channels.source_heads] = -found.boundary[:sources]
        misreading[channels.customer_demands] = -leak[channels.customers]
        pumps = channels.meters[solution.imposed]
        pumping = leak[network.start[pumps]] - leak[network.end[pumps]] + self._sensor_of_meter[solution.imposed]
        misreading[channels.meter_flows][solution.imposed] -= pumping

        devices = self.lineariser.devices
        holds_flow = (network.link_kind[devices] == LinkKind.FCV) & (state.status[devices] == Status.ACTIVE)
        unit = np.where(holds_flow, 0.05 * state.flow[devices], state.status[devices] > Status.CLOSED)
        settings = found.boundary[sources:] * (unit * np.isin(devices, self.controls))[:, None]
        held, loggers = np.searchsorted(devices, self.pins.links[solution.pinned]), self.pins.columns[solution.pinned]
        misreading[loggers] -= settings[held]
        settings[held] = 0.0
        response = Response(leak, found.resistance, settings, misreading, guess)
        for field in dataclasses.fields(response):
            getattr(response, field.name)[:, loggers] = 0.0
        if solution.balanced.any():
            # Whatever would upset a zone's balance is taken up by the scale of its demands.
            incidence, scaling = self.zones.incidence[:, solution.balanced], guess[solution.balanced]
            uptake = np.linalg.pinv(scaling @ incidence, rcond=1e-12) @ scaling
            for field in dataclasses.fields(response):
                rows = getattr(response, field.name)
                rows -= (rows @ incidence) @ uptake
            guess[solution.balanced] = 0.0
        return response

    def commands(self, steps: Steps) -> np.ndarray:
        """Every link's command in these steps, (steps, links)."""
        commands = np.tile(self.operation.initial_commands, (len(steps), 1))
        commands[:, self.operated] = steps.commands
        return commands

    def pinned(self, steps: Steps) -> np.ndarray:
        """Whether each valve of `pins` takes its setting from its logger, (steps, pins)."""
        return np.isfinite(self.pins.settings(steps.values, self.commands(steps)))

    def _plan(self, steps: Steps, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The step's commands, the meters whose flow is imposed, the valves that are pinned, and the nodes supplied."""
        channels, commands = self.channels, self.operation.initial_commands.copy()
        commands[self.operated] = steps.commands[index]
        settings = self.pins.settings(steps.values[index], commands)
        pinned = np.isfinite(settings)
        known = np.isfinite(steps.values[index, channels.meter_flows])
        key = b"".join(part.tobytes() for part in (steps.commands[index], steps.limits[index], known, pinned))
        if key not in self._plans:
            free = (
                known & np.isin(channels.meters, self._regulated) & ~np.isin(channels.meters, self.pins.links[pinned])
            )
            imposed = imposable(channels, commands, steps.limits[index], free)
            self._plans[key] = imposed, self.lineariser.supplied(commands != CLOSED)
        imposed, supplied = self._plans[key]
        shifted = self._holds_pressure[np.abs(commands[self._holds_pressure]) < OPEN]
        commands[shifted] += self.settings[shifted] / HEAD_UNITS[self.network.pressure_unit]
        commands[self.pins.links[pinned]] = settings[pinned]
        commands[channels.meters[imposed]] = CLOSED
        return commands, imposed, pinned, supplied
