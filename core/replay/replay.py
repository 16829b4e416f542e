"""Solving and linearising a step, with the demands of each metered zone scaled so that it balances.

A zone's meters say how much water it takes, and the model says only where. So a leak in such a zone adds no inflow:
it moves water from all the customers to one place, and shows in the pressures alone.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, TypeVar

import numpy as np

from ..epanet.codes import Status
from ..hydraulics.operation import CLOSED, OPEN
from ..hydraulics.sensitivity import FrictionEffect, Lineariser, Sensitivity
from ..hydraulics.solver import Solver, State
from ..messages import say
from ..network.model import LinkKind, NodeKind
from ..progress import Progress, silent
from ..threads import ROWS_IN_CACHE, side_by_side
from ..timing import Period
from ..units import HEAD_UNITS
from .boundaries import LoggedValves, control_links, imposable
from .channels import Channels
from .regimes import automatic_links, operated_links
from .steps import Steps, make_steps
from .zones import find_zones

_LEAST_SHARE = 0.01  # of a zone's through-flow; smaller demands cannot take up its meters' errors
_NOTABLE = 0.05  # of a zone's demand; with less cut off, its consumption is within its day-to-day range
_BALANCED = 1e-7  # m3/s by which a balance may be out; far below any meter's resolution
_BALANCE_ROUNDS = 8  # a limit on the solutions spent on that
_ABSURD = 3000.0  # m of pressure, which no main holds
_SET_FLOW_UNIT = 0.05  # of a flow-control valve's flow; it counts as one metre of another valve's setting
_LARGE = 600  # nodes; in a smaller network Python takes longer than EPANET, and a second thread only waits for the GIL
_MANY = 8  # solutions; fewer are not worth opening the model again

_Item = TypeVar("_Item")
_Out = TypeVar("_Out")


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
    sensed: np.ndarray  # (sensed links,) per m3/s more in the link alone
    settings: np.ndarray  # (devices,) per metre of a pump's or valve's head, or per _SET_FLOW_UNIT of a set flow
    misreading: np.ndarray  # (channels,) per unit by which the channel reads too high
    guess: np.ndarray  # (zones,) per unit of relative demand in a zone that was not balanced
    friction: FrictionEffect

    @property
    def parts(self) -> tuple[np.ndarray, ...]:
        return self.leak, self.sensed, self.settings, self.misreading, self.guess

    def resistance(self, links: slice = slice(None)) -> np.ndarray:
        """(links,) per unit of log friction. It is made when asked for, so that it can be taken in pieces."""
        return self.friction.rows(self.leak, self.sensed, links)


class _Boundaries(NamedTuple):
    """How one step is put to EPANET."""

    commands: np.ndarray  # (links,)
    imposed: np.ndarray  # as in Solution
    pinned: np.ndarray
    supplied: np.ndarray  # (nodes,) whether open links lead to a source


class Replay:
    """A network under the boundaries of its `channels`. Use it from one thread, inside `with`."""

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
        self.pins, self.controls = LoggedValves(channels), control_links(channels, automatic)
        self._regulated = np.intersect1d(control_links(channels, automatic, metered=False), channels.meters)
        self._holds_pressure = np.flatnonzero(np.isin(self.network.link_kind, (LinkKind.PRV, LinkKind.PSV)))
        self._sensor_of_meter = channels.sensor_matrix.flows[:, channels.meters].toarray().T
        self._can_draw = self.network.node_kind == NodeKind.JUNCTION  # EPANET draws nothing at a tank or reservoir
        self._can_be_open = self.network.initially_open | np.isin(np.arange(len(self.settings)), automatic)
        self._by_regime: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}  # the meters imposed, and the nodes supplied
        self._twins_solver: Solver | None = None
        self._twin_free = True

    def __enter__(self) -> Replay:
        return self

    def __exit__(self, *_: object) -> None:
        self.solver.__exit__()
        if self._twins_solver:
            self._twins_solver.__exit__()

    def restart(self) -> None:
        """Forget the last solutions, from which the next would start."""
        self.solver.restart()
        if self._twins_solver and self._twin_free:
            self._twins_solver.restart()

    def each(
        self,
        work: Callable[[Replay, _Item], _Out],
        items: Sequence[_Item],
        progress: Progress = silent,
        stage: str | None = None,
    ) -> list[_Out]:
        """The `work` on each item. Where it pays, a twin of this replay does the later half in another thread.

        EPANET starts from its last solution, so an order in which like items follow one another is faster.
        """
        divided = self._twin_free and len(self.network.node_ids) >= _LARGE and len(items) >= _MANY
        half = (len(items) + 1) // 2 if divided else len(items)
        doing = stage or say("Replaying the readings")

        def earlier() -> Iterator[_Out]:
            for done, item in enumerate(items[:half]):
                progress(done / half, doing)
                yield work(self, item)

        def later(twin: Replay, resistance: np.ndarray) -> Iterator[_Out]:
            twin.solver = self._twins_solver = self._twins_solver or Solver(self.network)
            twin.solver.set_resistance(resistance)
            for item in items[half:]:
                yield work(twin, item)

        if not divided:
            return list(earlier())
        self._twin_free = False
        try:
            twin = copy.copy(self)
            twin.settings = self.settings.copy()
            return side_by_side(earlier(), later(twin, self.solver.resistance))
        finally:
            self._twin_free = True

    def steps(self, periods: Sequence[Period], model_start: datetime) -> Steps:
        return make_steps(self.channels, self.operation, len(self.zones), periods, model_start)

    def adjust(self, resistance: np.ndarray, demand: np.ndarray) -> None:
        """Multiply the model's pipe friction (links,) and base demands (nodes,) by these factors from now on."""
        self.solver.set_resistance(resistance)
        self.demand_factors = demand

    def residuals(self, steps: Steps, progress: Progress = silent, leaks: np.ndarray | None = None) -> np.ndarray:
        """Measured less modelled, (steps, sensors); NaN where a sensor is missing or the step has no solution."""
        measured = steps.values[:, : self.channels.sensor_count]
        modelled = self.each(lambda own, index: own.solve(steps, index, leaks).sensors, range(len(steps)), progress)
        return measured - np.reshape(modelled, measured.shape)

    def solve(self, steps: Steps, index: int, leaks: np.ndarray | None = None) -> Solution:
        """Solve one step. `leaks` is (nodes,) m3/s; in a metered zone it is taken out of the other demands.

        Each zone's unmetered demands are multiplied by

            scale = (metered consumption - fixed demands - leaks - surplus) / (the model's unmetered demands)

        or by `steps.guess` where the zone cannot be balanced. The surplus is what emitters and pressure-driven demand
        draw beyond what was asked for, and is found by fixed-point iteration.
        """
        network, channels, values = self.network, self.channels, steps.values[index]
        commands, imposed, pinned, supplied = self._boundaries(steps, index)
        scalable, fixed = self.model_demands(steps, index)
        scalable, fixed = scalable * supplied, (fixed if leaks is None else fixed + leaks * self._can_draw) * supplied
        # An imposed flow is drawn at its link's start and fed in at its end.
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
        for _ in range(_BALANCE_ROUNDS):
            scale = np.where(balanced, (wanted - surplus) / np.where(balanced, nominal, 1.0), steps.guess[index])
            demand = scalable * scale[self.zones.of_node]
            state = self.solver.solve(demand + fixed + transfer, heads, commands)
            if not self.solver.pressure_driven:
                break
            surplus, assumed = self.zones.total(state.surplus), surplus
            if np.all(np.abs(surplus - assumed)[balanced] < _BALANCED):
                break
        state.flow[pumps] = pumped
        return Solution(state, self._read(state, values, pinned, supplied), demand, balanced, imposed, pinned)

    def _read(self, state: State, values: np.ndarray, pinned: np.ndarray, supplied: np.ndarray) -> np.ndarray:
        """The sensors as modelled; NaN for a logger that is cut off, and for all where the state is no solution."""
        network, channels = self.network, self.channels
        sensors = channels.sensor_matrix.read(state)
        # EPANET meets a demand that nothing can supply, as behind an empty tank, with an absurd head.
        pressures = (state.head - network.elevation)[channels.loggers[supplied[channels.loggers]]]
        if not state.converged or np.any(np.abs(pressures) > _ABSURD):
            sensors[:] = np.nan
        else:  # a logger that gave a setting has nothing more to say
            sensors[self.pins.columns[pinned]] = values[self.pins.columns[pinned]]
        sensors[channels.logger_heads][~supplied[channels.loggers]] = np.nan
        return sensors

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
        notable = [stage and (self.zones.total(demand * self.cut_off(stage)) > least).any() for stage in stages]
        return np.array(notable, dtype=bool)[of_step]

    def linearise(self, solution: Solution) -> Response:
        """The derivatives of the residuals at a solution, with the boundaries and zone balances held as measured."""
        sensitivity = self.lineariser.at(solution.state)
        response = Response(
            leak=sensitivity.demand,
            sensed=sensitivity.sensed,
            settings=self._per_setting(solution.state, sensitivity),
            misreading=self._per_misreading(solution, sensitivity),
            guess=self._per_zone_demand(solution, sensitivity),
            friction=sensitivity.friction,
        )
        self._allow_for_pins(response, solution.pinned)
        self._allow_for_balance(response, solution.balanced)
        return response

    def _per_setting(self, state: State, sensitivity: Sensitivity) -> np.ndarray:
        devices = self.lineariser.devices
        holds_flow = (self.network.link_kind[devices] == LinkKind.FCV) & (state.status[devices] == Status.ACTIVE)
        unit = np.where(holds_flow, _SET_FLOW_UNIT * state.flow[devices], state.status[devices] > Status.CLOSED)
        return sensitivity.boundary[len(self.channels.sources) :] * (unit * np.isin(devices, self.controls))[:, None]

    def _per_misreading(self, solution: Solution, sensitivity: Sensitivity) -> np.ndarray:
        """A sensor's error is in its own residual. An error in what is imposed moves the model, and so all of them."""
        network, channels, per_demand = self.network, self.channels, sensitivity.demand
        misreading = np.eye(channels.count, channels.sensor_count)
        misreading[channels.source_heads] = -sensitivity.boundary[: len(channels.sources)]
        misreading[channels.customer_demands] = -per_demand[channels.customers]
        links = channels.meters[solution.imposed]
        transfer = per_demand[network.start[links]] - per_demand[network.end[links]]
        misreading[channels.meter_flows][solution.imposed] -= transfer + self._sensor_of_meter[solution.imposed]
        return misreading

    def _per_zone_demand(self, solution: Solution, sensitivity: Sensitivity) -> np.ndarray:
        """The sum over a zone's nodes of demand times sensitivity, (zones, sensors)."""
        zones = self.zones
        drawing = np.flatnonzero(zones.total(solution.demand != 0) + solution.balanced)
        per_zone = np.zeros((len(zones), self.channels.sensor_count))
        per_zone[drawing] = np.where(zones.of_node == drawing[:, None], solution.demand, 0.0) @ sensitivity.demand
        return per_zone

    def _allow_for_pins(self, response: Response, pinned: np.ndarray) -> None:
        """A pinned valve's setting is wrong by its logger's error alone, and that logger has no residual."""
        valves, loggers = np.searchsorted(self.lineariser.devices, self.pins.links[pinned]), self.pins.columns[pinned]
        response.misreading[loggers] -= response.settings[valves]
        response.settings[valves] = 0.0
        for rows in response.parts:
            rows[:, loggers] = 0.0

    def _allow_for_balance(self, response: Response, balanced: np.ndarray) -> None:
        """Whatever would unbalance a zone is taken up by the scale of its demands. Each row r becomes

            r - r B (G B)^+ G

        where B (sensors, zones) is the incidence of the `balanced` zones, and G (zones, sensors) the response to their
        scales. Then r B = 0: no balance has a residual.
        """
        if not balanced.any():
            return
        incidence, per_scale = self.zones.incidence[:, balanced], response.guess[balanced]
        uptake = np.linalg.pinv(per_scale @ incidence, rcond=1e-12) @ per_scale
        for rows in response.parts:
            for piece in np.array_split(rows, len(rows) // ROWS_IN_CACHE + 1):
                piece -= np.dot(piece @ incidence, uptake)
        response.guess[balanced] = 0.0

    def commands(self, steps: Steps) -> np.ndarray:
        """Every link's command in these steps, (steps, links)."""
        commands = np.tile(self.operation.initial_commands, (len(steps), 1))
        commands[:, self.operated] = steps.commands
        return commands

    def pinned(self, steps: Steps) -> np.ndarray:
        """Whether each valve of `pins` takes its setting from its logger, (steps, pins)."""
        return np.isfinite(self.pins.settings(steps.values, self.commands(steps)))

    def _boundaries(self, steps: Steps, index: int) -> _Boundaries:
        """The step's commands, with logged settings put in and the links whose flow is imposed shut."""
        channels, commands = self.channels, self.operation.initial_commands.copy()
        commands[self.operated] = steps.commands[index]
        settings = self.pins.settings(steps.values[index], commands)
        pinned = np.isfinite(settings)
        known = np.isfinite(steps.values[index, channels.meter_flows])
        key = b"".join(part.tobytes() for part in (steps.commands[index], steps.limits[index], known, pinned))
        if key not in self._by_regime:
            free = (
                known & np.isin(channels.meters, self._regulated) & ~np.isin(channels.meters, self.pins.links[pinned])
            )
            imposed = imposable(channels, commands, steps.limits[index], free)
            self._by_regime[key] = imposed, self.lineariser.supplied(commands != CLOSED)
        imposed, supplied = self._by_regime[key]
        shifted = self._holds_pressure[np.abs(commands[self._holds_pressure]) < OPEN]  # those that regulate
        commands[shifted] += self.settings[shifted] / HEAD_UNITS[self.network.pressure_unit]
        commands[self.pins.links[pinned]] = settings[pinned]
        commands[channels.meters[imposed]] = CLOSED
        return _Boundaries(commands, imposed, pinned, supplied)
