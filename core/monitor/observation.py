"""A day's readings as a linear observation of the model's errors and of leaks, with the known leaks in place."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..inference import disturbances, priors
from ..inference.changes import Onset
from ..inference.families import effects_on_groups
from ..inference.kinds import SHUT
from ..inference.linearised import PRESSURE_RANGE, Linearised, linearise
from ..inference.parameters import Parameters
from ..inference.scenario import Scenario
from ..progress import silent
from ..replay.groups import Groups, cluster, loads
from ..replay.replay import Replay, Solution
from ..replay.steps import Steps, label_rows
from ..replay.unmetered import infer_commands, zone_demands
from ..units import DAY
from .hourly_residuals import HourlyResiduals
from .hypothesis_rows import HypothesisRows
from .reference import Reference
from .variance_components import ErrorTerms, VarianceComponents
from .zone_rows import ZoneRows

_ROWS = 160  # sensors times groups of like hours in a day; the filter's cost grows with its cube
_GROUPS = (2, 5)  # fewest and most
_ALIKE = 0.16  # of the usual flow: hours that differ less are merged and solved as one, for speed
_SMALL_FLOW = 0.1  # of the largest usual flow, added to each so that a trickle does not keep hours apart
_UNREAD_HEAD = 1.0  # m, sd of a reservoir's head on a day when its logger is silent; a tank's is its range
_ERRATIC_DAILY = 3.0  # an erratic logger's error over a day, over that of an hour
_WORKING = Onset(-np.inf, hours=priors.CUSTOMER_HOURS)


@dataclass(frozen=True, eq=False)
class Observation:
    """residual = jacobian'(change of the parameters) + signatures'(further leaks) + an error of this covariance.

    The rows hold every group's sensors in turn (m or m3/s), then each balanced zone's consumption in each part of the
    day (m3/s).
    """

    residual: np.ndarray  # (row,)
    covariance: np.ndarray  # (row, row)
    errors: tuple[ErrorTerms, ...]  # the part of the covariance whose variances are still being learnt
    jacobian: np.ndarray  # (parameters and zones, row), as `HypothesisRows` lists them
    signatures: np.ndarray  # (nodes, row) per m3/s
    time: np.ndarray  # (row,) days after noon
    working: np.ndarray  # (row,) its share of working hours
    group: np.ndarray  # (row,) the zones' rows are one more
    sensor: np.ndarray  # (row,) which; -1 for a zone, or where the sensor is missing
    groups: Groups
    hours: HourlyResiduals
    closures: dict[int, np.ndarray]  # (row,) the effect of each link that is shut

    def widened(self, sensors: float, zones: float) -> np.ndarray:
        """The covariance, with that of the sensors' rows and that of the zones' so many times wider."""
        return self.covariance * np.where(self.of_zones, zones, sensors)

    @property
    def of_zones(self) -> np.ndarray:
        return np.arange(len(self.residual)) >= len(self.groups) * self.groups.known.shape[1]

    def whitened(self, rows: np.ndarray) -> np.ndarray:
        """(..., row) in units of the noise."""
        return linalg.solve_triangular(np.linalg.cholesky(self.covariance), rows.T, lower=True).T


class ObservationModel:
    """Makes observations with the replay, about the parameters that it was last given."""

    def __init__(self, replay: Replay, reference: Reference, components: VarianceComponents) -> None:
        self.components, self._families = components, np.unique(disturbances.families(replay), return_inverse=True)[1]
        self.replay, self.reference, self.parameters = replay, reference, Parameters(replay)
        self.hypotheses = HypothesisRows(replay, self.parameters)
        self._values, self._noise, self._unknown = reference.values, reference.noise, np.zeros(len(reference.daily_sd))
        self._solved: dict[tuple[bytes, bytes, tuple[int, ...]], tuple[Solution, np.ndarray]] = {}
        self._clock, self._merged = np.zeros(0), np.zeros(0, dtype=int)  # of the day's steps; like ones share a label
        self._use = np.zeros((2, 0, len(replay.zones)))  # as `_consumption` gives it for them
        self._in_zone = replay.zones.of_node[:, None] == np.arange(len(replay.zones))
        self._in_zone[replay.channels.sources] = False

    def prepare(self, steps: Steps, values: np.ndarray, unread: Sequence[int]) -> None:
        """Start a day: set the parameters, and fill in the steps what no meter shows. `unread` are channels."""
        replay, channels = self.replay, self.replay.channels
        replay.restart()  # so that a run continued from saved state repeats a long run to the last digit
        self._values, self._solved = values, {}
        self._scenario(None).adjust(replay, values)
        steps.guess[:] = self.reference.multipliers[steps.hour]
        infer_commands(replay, dataclasses.replace(steps, guess=steps.guess * self._season), silent)
        self._clock, self._use = steps.clock, np.array(self._consumption(steps))
        self._merged = _merged_labels(steps, np.hstack([steps.values[:, channels.flows], self._use[1]]))
        unknown = np.zeros(len(self.reference.noise.hourly))
        for node in channels.sources.tolist():
            if (column := channels.head_column(node)) in unread:
                tank = replay.network.tanks.get(node)
                unknown[column] = tank.max_level - tank.min_level if tank else _UNREAD_HEAD
        for column, node in enumerate(channels.customers.tolist(), channels.customer_demands.start):
            unknown[column] = abs(replay.network.base_demand[node]) * (column in unread)
        self._noise = dataclasses.replace(self.reference.noise, hourly=self.reference.noise.hourly + unknown)
        self._unknown = unknown

    def add_logger_noise(self, erratic: np.ndarray) -> None:
        """For the rest of the day, add this noise (loggers,) m."""
        added = np.pad(erratic, (0, len(self._unknown) - len(erratic)))
        self._noise = dataclasses.replace(self._noise, hourly=self._noise.hourly + added)
        self._unknown = self._unknown + _ERRATIC_DAILY * added

    def observe(self, hours: Steps, leaks: np.ndarray, shut: Sequence[int] = ()) -> Observation | None:
        """Some or all of the day's steps, with `leaks` (nodes,) m3/s at their usual pressure, and some links `shut`.

        None if no step solves.
        """
        replay, channels = self.replay, self.replay.channels
        of_day = np.isin(self._clock, hours.clock)
        merged = label_rows(self._merged[of_day])
        steps = hours.averaged(merged)
        expected = self._consumption(steps)[1]
        count = int(np.clip(_ROWS // channels.sensor_count, *_GROUPS))
        labels = cluster(loads(channels, steps, expected), steps.weight, count)
        solutions, residuals = self._solutions(steps, leaks, shut, np.lexsort((expected.sum(axis=1), steps.alike())))
        pins = replay.pins.columns
        residuals[:, pins] = np.where([solution.pinned for solution in solutions], np.nan, residuals[:, pins])
        if not np.isfinite(residuals).any():
            return None
        groups = Groups.of(channels, steps, np.isfinite(residuals), labels)
        # A leak's flow over its size: it follows the root of the pressure.
        pressure = np.array([solution.state.head for solution in solutions]) - replay.network.elevation
        at_steps = np.sqrt(np.clip(np.nan_to_num(pressure), *PRESSURE_RANGE) / self.reference.pressure)
        shape = _means(at_steps, steps, groups.condition_of_step)
        linear = linearise(replay, self._scenario(leaks, shut), groups, self.reference.pressure, shape)
        jacobian = linear.jacobian
        predicted = (self._values[: len(jacobian)] * ~self.parameters.solved) @ jacobian
        unsolved = leaks * (1 - 1 / _means(at_steps, steps, groups.group_of_step))  # the steps held leaks steady
        predicted += (unsolved[:, None] @ linear.signatures.reshape(len(leaks), len(groups), -1).swapaxes(0, 1)).ravel()
        left = residuals - predicted.reshape(len(groups), -1)[groups.group_of_step]
        # An hour's own residual is the merged step's, and the first-order effect of how their readings differ.
        condition = groups.condition_of_step[merged]
        measured, usual = self._use[:, of_day]
        busier = usual / np.where(expected > 0, expected, np.nan)[merged]
        apart = np.nan_to_num(np.hstack([hours.values - steps.values[merged], 1 - busier]))
        left = left[merged] + np.einsum("hd,hdg->hg", apart, linear.disturbances[condition, : apart.shape[1]])
        known = groups.known[merged] & np.isfinite(hours.values[:, : channels.sensor_count])
        hourly = dataclasses.replace(groups, steps=hours, known=known, condition_of_step=condition)
        balanced = np.array([solution.balanced for solution in solutions])[merged]
        excess = np.where(balanced, measured - usual - ((at_steps * leaks) @ self._in_zone)[merged], np.nan)
        zones = ZoneRows.of(hours, np.isfinite(excess))
        on_zones, steady = self._on_zones(zones, hours, zones.means(usual))

        def by_row(at_hours: np.ndarray) -> np.ndarray:
            of_groups = _means(at_hours[:, None], hours, hourly.group_of_step)[:, 0]
            return np.append(np.repeat(of_groups, channels.sensor_count), zones.weights @ at_hours)

        daytime = self.hypotheses.demand.zones @ jacobian[self.parameters.blocks["zone"]]
        observed = np.empty((len(on_zones), len(predicted) + len(zones)))
        observed[: len(jacobian), : len(predicted)], observed[:, len(predicted) :] = jacobian, on_zones
        observed[len(jacobian) :, : len(predicted)] = np.vstack(
            [np.zeros((len(replay.zones), len(predicted))), daytime]
        )
        seen = _means(1.0 * groups.known, steps, groups.group_of_step).ravel() > 0
        sensor = np.where(seen, np.arange(len(seen)) % channels.sensor_count, -1)
        observation = Observation(
            np.append(groups.means(groups.condition_means(residuals)) - predicted, zones.means(excess) - steady),
            *self._errors(groups, linear, zones),
            observed,
            np.hstack([linear.signatures, (zones.weights @ at_steps[merged]).T * self._in_zone[:, zones.zone]]),
            by_row(hours.clock % DAY / DAY - 0.5),
            by_row(_WORKING.extent(hours.clock)),
            np.append(np.arange(len(seen)) // channels.sensor_count, np.full(len(zones), len(groups))),
            np.append(sensor, np.full(len(zones), -1)),
            groups,
            HourlyResiduals(replay, hourly, linear, self._noise, left),
            {},
        )
        for link in shut:
            others = [other for other in shut if other != link]
            observation.closures[link] = np.nan_to_num(self.closing(observation, leaks, others, [link])[0])
        return observation

    def closing(
        self, observation: Observation, leaks: np.ndarray, shut: Sequence[int], links: Sequence[int]
    ) -> np.ndarray:
        """What shutting each of the `links` does beside those `shut`, (links, row); NaN if it has no solution."""
        groups, effects = observation.groups, np.zeros((len(links), len(observation.residual)))

        def residuals(closed: Sequence[int]) -> np.ndarray:
            extent = np.zeros((len(groups.conditions), 0))
            return self._scenario(leaks, closed).residuals(self.replay, groups.conditions, extent)

        before = residuals(shut)
        for effect, link in zip(effects, links):
            after = residuals([*shut, link])
            lost = (np.isnan(after) & np.isfinite(before)).any()
            effect[~observation.of_zones] = np.nan if lost else groups.means(before - after)
        return effects

    @property
    def _season(self) -> np.ndarray:
        return np.exp(self._values[self.parameters.blocks["zone"]])

    def _scenario(self, leaks: np.ndarray | None, shut: Sequence[int] = ()) -> Scenario:
        values = self._values[: self.parameters.count] * self.parameters.solved
        values[self.parameters.blocks["resistance"]][list(shut)] = np.log(SHUT)
        return Scenario(self.parameters, values, outflow=leaks)

    def _errors(self, groups: Groups, linear: Linearised, zones: ZoneRows) -> tuple[np.ndarray, tuple[ErrorTerms, ...]]:
        """The covariance, and its parts beside the noise: what lasts the day, each group's habits, and consumption."""
        sensors, reference = self.replay.channels.sensor_count, self.reference
        # The last disturbances are a root of the demands' covariance in one condition, so the Jacobian stands in.
        demand = linear.jacobian[self.parameters.blocks["demand"]].astype(float)
        gram = demand.T @ demand
        root = np.linalg.cholesky(gram + np.diag(1e-9 * np.diag(gram) + 1e-30)).T
        effects = np.pad(
            np.vstack([effects_on_groups(groups, linear.disturbances)[:-sensors], root]), ((0, 0), (0, len(zones)))
        )
        member = np.minimum(np.arange(len(effects)), len(self._families) - sensors)
        group, family = np.arange(effects.shape[1]) // sensors, self._families[member]
        errors = (
            ErrorTerms(effects * reference.daily_sd[member, None], family, member),
            ErrorTerms(effects * reference.habit_sd[member, None], family, member, group),
            zones.errors(reference, len(gram)),
        )
        of_means = self._noise.of_means(groups, linear.disturbances, groups.group_of_step)
        unknown = (effects * self._unknown[member, None])[self._unknown[member] > 0]
        covariance = linalg.block_diag(*of_means, np.diag(zones.floor(reference))) + unknown.T @ unknown
        return covariance + sum(each.covariance(self.components.of(kind)) for kind, each in enumerate(errors)), errors

    def _consumption(self, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
        """Each zone's unmetered consumption as measured and as expected, (steps, zones) m3/s."""
        replay = self.replay
        calibrated, replay.demand_factors = replay.demand_factors, np.ones(len(replay.demand_factors))
        measured, modelled = zone_demands(replay, steps)
        replay.demand_factors = calibrated
        return measured, modelled * steps.guess * self._season

    def _solutions(
        self, steps: Steps, leaks: np.ndarray, shut: Sequence[int], order: np.ndarray
    ) -> tuple[list[Solution], np.ndarray]:
        """With their residuals. They are solved in this `order`, since EPANET starts from its last solution."""
        # Hours either side of a peak may have the same mean time as the peak, so the time alone names no step.
        inputs = np.column_stack(
            [steps.clock, steps.weight, steps.values[:, self.replay.channels.flows], steps.factors]
        )
        keys, scenario = [(row.tobytes(), leaks.tobytes(), tuple(shut)) for row in inputs], self._scenario(leaks, shut)
        new = [index for index in order.tolist() if keys[index] not in self._solved]
        solved = self.replay.each(lambda own, index: scenario.solve(own, steps, index, np.zeros(0)), new)
        self._solved.update(zip((keys[index] for index in new), solved))
        solutions = [self._solved[key][0] for key in keys]
        # A spike may have been taken out of the readings since they were solved.
        heads, blocks = self.replay.channels.logger_heads, self.parameters.blocks
        residuals = np.array([self._solved[key][1] for key in keys])
        modelled = np.array([solution.sensors[heads] for solution in solutions]) + self._values[blocks["offset"]]
        residuals[:, heads] = steps.values[:, heads] - modelled
        return solutions, residuals

    def _on_zones(self, zones: ZoneRows, steps: Steps, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian of the zones' rows, and what the meters' gains and the steady consumption put into them."""
        channels, blocks, rows = self.replay.channels, self.parameters.blocks, np.arange(len(zones))
        demand, first = self.hypotheses.demand.zones, self.hypotheses.first_demand
        jacobian = np.zeros((first + len(demand), len(zones)))
        flows = zones.weights @ np.nan_to_num(steps.values[:, channels.flows])
        jacobian[blocks["gain"]] = flows.T * self.replay.zones.incidence[channels.flows][:, zones.zone]
        jacobian[self.parameters.count + zones.zone, rows] = 1.0
        predicted = self._values @ jacobian[:first]
        jacobian[blocks["zone"].start + zones.zone, rows] = usual
        jacobian[first:] = demand[:, zones.zone] * zones.daytime(self.reference, usual)
        return jacobian, predicted


def _means(rows: np.ndarray, steps: Steps, labels: np.ndarray) -> np.ndarray:
    weights = (labels == np.arange(labels.max() + 1)[:, None]) * steps.weight
    return weights @ rows / weights.sum(axis=1, keepdims=True)


def _merged_labels(steps: Steps, flows: np.ndarray) -> np.ndarray:
    """A label shared by steps of one regime whose `flows` (steps, columns) are all so close that one solve will do."""
    flows = np.nan_to_num(flows)
    usual = np.abs(flows).mean(axis=0)
    apart = np.abs(flows[:, None] - flows) / (usual + _SMALL_FLOW * usual.max(initial=0.0) + 1e-9)
    alike = steps.alike()
    close = (apart.max(axis=2) < _ALIKE) & (alike[:, None] == alike)
    members: dict[int, list[int]] = {}
    labels = np.empty(len(steps), dtype=int)
    for step, near in enumerate(close.tolist()):
        labels[step] = label = next((k for k, each in members.items() if all(near[other] for other in each)), step)
        members.setdefault(label, []).append(step)
    return labels
