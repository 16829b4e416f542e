"""An observer: an extended Kalman filter on the water-hammer model, with the leak at one assumed place.

Its state is the model's, an error in each branch's friction, the leak's flow, the mean of each output since the last
update, and a bias for each output. Between updates the model takes many steps, driven by the measured heads at the
inlets. Outlets are valves where they behave as such; elsewhere their measured head, or failing that flow, is imposed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import MissingPackage
from ..messages import say
from ..progress import Progress, silent
from .calibration import Calibration
from .priors import EXPONENT_SD, LEAST_FLOW_SD, LEAST_HEAD_SD
from .residuals import Residuals
from .signals import batch_means, interval_means, white_noise_sd
from .transient import Boundaries, WaterHammer

# These bound the time that a run takes.
UPDATES = 40  # in a whole run
_REACHES = 24  # in the whole line,
_REACHES_PER_BRANCH = 1.3  # or this many for each branch, if that is more
_MOST_STEPS = 20_000  # in a run
_RELINEARISE = 0.03  # change of flow, relative to the largest, after which the Jacobian is taken anew

# The filter's first covariance, wide enough for the records to decide.
_HEAD_SD, _VELOCITY_SD = 1.0, 0.05  # m and m/s, of the waves that may still be running
_HEAD_BIAS_SD, _FLOW_BIAS_SD = 10.0, 0.2  # m, and share of the inflow

# The leak's flow is a random walk, whose steps are sized from its own record.
_DRIFT_BATCHES = 6  # means of the imbalance
_NOISE_MARGIN = 2  # times what white noise alone would put between them is discounted
_LEAST_DRIFT = 1e-3  # share of the leak's flow, from one mean to the next

# Misfit is the squared innovation in standard deviations, for each output: 1 where the model is right.
_COLOURED_MISFIT = 2.0  # above this in the baseline, the noise is not white and its sd is widened
_PLAUSIBLE_MISFIT = 9.0  # 3 sd; an update beyond it is damped
_FRICTION_LIMITS = (0.1, 2.0)  # times the calibrated friction, within which the model's steps stay stable
_SPLITS = np.linspace(0, 1, 21)  # of the leak between two grid points, at which the head loss is tabulated


@dataclass(frozen=True, eq=False)
class Run:
    """One observer's record, (updates,)."""

    times: np.ndarray  # s, at the end of each update
    misfit: np.ndarray  # squared innovation in standard deviations, for each output
    outflow_residual: np.ndarray  # the paper's: norm of the relative errors of the outflows
    outputs: int

    @property
    def chi_square(self) -> float:
        return float(self.misfit.sum() * self.outputs)

    def norm(self, updates: int | None = None) -> float:
        """The fitness: the L2 norm of the residuals over the first updates, or all. Lower is fitter."""
        return float(np.sqrt(self.misfit[:updates].mean()))


@dataclass(frozen=True, eq=False)
class _Window:
    """The records of one period, arranged for the filter."""

    times: np.ndarray  # (updates,)
    inputs: np.ndarray  # (updates, steps, inputs)
    outputs: np.ndarray  # (updates, outputs), means
    samples: np.ndarray  # (updates,)
    outflow: np.ndarray  # (flow meters,) at the beginning
    root_head: float


class Observers:
    """Makes and runs the observers of one record. They share a grid, and what the baseline teaches."""

    def __init__(
        self, calibration: Calibration, residuals: Residuals, wave_speed: np.ndarray, progress: Progress = silent
    ) -> None:
        self._line, self._records = line, records = calibration.line, calibration.records
        travel = line.length / wave_speed
        reaches = max(_REACHES, _REACHES_PER_BRANCH * len(travel))
        time_step = max(min(travel.min(), records.interval), travel.sum() / reaches)
        flow = np.abs(records.outflow @ line.paths[records.flow_nodes]).max(axis=0)
        self._leak_flow = float(records.imbalance[residuals.settled].mean())
        self.model = model = WaterHammer(line, wave_speed, time_step, flow + self._leak_flow)
        self._assign_meters(residuals)
        parts = np.cumsum([0, model.size, len(travel), 1, len(self._outputs), len(self._outputs)])
        self._waves, self._friction, _, self._means, self._biases = (slice(*ends) for ends in zip(parts, parts[1:]))
        self._leak, self._size = int(parts[2]), int(parts[-1])
        self._measurement = np.zeros((len(self._outputs), self._size))
        self._measurement[:, self._means] = self._measurement[:, self._biases] = np.eye(len(self._outputs))
        self._settled = self._window(residuals.settled)
        self._leak_process_noise = self._process_noise(records.imbalance[residuals.settled])
        self._learn(calibration, self._window(residuals.baseline), progress)

    def run(self, branch: int, share: float, updates: int | None = None, progress: Progress = silent) -> Run:
        """Follow the record with the leak `share` of the way along `branch`, for some updates or all."""
        return self._filter(self._settled, self._leak_weights(branch, share), updates, progress)[0]

    def _assign_meters(self, residuals: Residuals) -> None:
        """Signals are the flow meters and then the loggers; each is an input or an output."""
        records, baseline, valves = self._records, residuals.baseline, residuals.fixed_valves
        loss = self._line.friction.loss(records.outflow[baseline] @ self._line.paths[records.flow_nodes]).mean(axis=0)
        at_root = records.head[baseline].mean(axis=0) + self._line.paths[records.head_nodes] @ loss
        # An offset in a head that drives the model, or sizes a valve, would shift every flow.
        self._signals = np.hstack([records.outflow, records.head - (at_root - np.median(at_root))])
        self._nodes = np.concatenate([records.flow_nodes, records.head_nodes])
        self._is_head = np.arange(len(self._nodes)) >= len(records.flow_nodes)
        level = self._signals[baseline].mean(axis=0)
        least_sd = np.where(self._is_head, LEAST_HEAD_SD, LEAST_FLOW_SD * records.inflow.mean())
        self._noise_sd = np.hypot(white_noise_sd(self._signals[baseline]), least_sd)
        driven = np.isin(self._nodes, records.flow_nodes) & ~np.isin(self._nodes, valves)
        is_input = driven & (self._is_head | ~np.isin(self._nodes, records.head_nodes))
        self._inputs, self._outputs = np.flatnonzero(is_input), np.flatnonzero(~is_input)
        self._orifice = np.zeros(self.model.points)
        for node in valves:
            flow, head = level[self._nodes == node]
            self._orifice[node] = flow / np.sqrt(head - self._line.elevation[node])

    def _window(self, period: slice) -> _Window:
        records, time_step = self._records, self.model.time_step
        times, signals = records.times[period], self._signals[period]
        span = min(times[-1] - times[0], _MOST_STEPS * time_step)
        steps = int(np.ceil(max(span / UPDATES, 2 * records.interval) / time_step))
        updates = max(1, int(span / (steps * time_step)))
        edges = times[0] + time_step * np.arange(updates * steps + 1)
        inputs = interval_means(times, signals[:, self._inputs], edges).reshape(updates, steps, -1)
        outputs = interval_means(times, signals[:, self._outputs], edges[::steps])
        samples = np.histogram(times, edges[::steps])[0]
        first = signals[: max(samples[0], 1)].mean(axis=0)
        return _Window(edges[steps::steps], inputs, outputs, samples, first[~self._is_head], first[self._is_head][0])

    def _process_noise(self, imbalance: np.ndarray) -> float:
        """The variance of the leak's change from one update to the next, beyond what noise explains."""
        size = max(1, len(imbalance) // _DRIFT_BATCHES)
        changes = np.diff(batch_means(imbalance, size))
        real = np.mean(changes**2) - _NOISE_MARGIN * 2 * white_noise_sd(imbalance) ** 2 / size
        return max(float(real), (_LEAST_DRIFT * self._leak_flow) ** 2) * _DRIFT_BATCHES / len(self._settled.times)

    def _learn(self, calibration: Calibration, baseline: _Window, progress: Progress) -> None:
        """Find the outputs' biases, by running without a leak. Noise that is not white shows as a larger misfit."""
        self._state, self._covariance = np.zeros(self._size), np.zeros((self._size, self._size))
        friction = calibration.friction_covariance + (EXPONENT_SD / 2) ** 2
        self._covariance[self._friction, self._friction] = friction
        bias_sd = np.where(self._is_head, _HEAD_BIAS_SD, _FLOW_BIAS_SD * self._records.inflow.mean())[self._outputs]
        self._covariance[self._biases, self._biases] = np.diag(bias_sd**2)
        run, learnt = self._filter(baseline, None, None, progress)
        if (excess := float(run.misfit.mean())) > _COLOURED_MISFIT:
            self._noise_sd = self._noise_sd * np.sqrt(excess)
            learnt = self._filter(baseline, None, None, progress)[1]
        kept = np.r_[self._friction, self._biases]
        self._state[kept] = learnt.x[kept]
        self._covariance[np.ix_(kept, kept)] = learnt.P[np.ix_(kept, kept)]

    def _leak_weights(self, branch: int, share: float) -> np.ndarray:
        """The leak's split between the two grid points around it that loses the same head as it does."""
        model, records = self.model, self._records
        along = share * model.reaches[branch]
        reach = min(int(along), model.reaches[branch] - 1)
        onward = self._settled.outflow @ self._line.paths[records.flow_nodes, branch]
        loss = self._line.friction.loss((onward + _SPLITS * self._leak_flow)[:, None])[:, branch]
        split = np.interp(loss[0] + (along - reach) * (loss[-1] - loss[0]), loss, _SPLITS)
        weights = np.zeros(model.points)
        weights[model.chains[branch][reach : reach + 2]] = 1 - split, split
        return weights

    def _filter(
        self, window: _Window, leak: np.ndarray | None, updates: int | None, progress: Progress
    ) -> tuple[Run, Any]:
        weights = np.zeros(self.model.points) if leak is None else leak
        kalman = self._new_filter(window, weights)
        kalman.predict_x = lambda inputs: setattr(kalman, "x", self.advance(kalman.x, inputs, weights))
        flows = slice(self.model.points, self.model.size)
        times, linearised_at, residuals = window.times[:updates], np.inf, []
        for update in range(len(times)):
            progress(update / len(times), say("Running observers"))
            if np.abs(kalman.x[flows] - linearised_at).max() > _RELINEARISE * np.abs(kalman.x[flows]).max():
                kalman.F, kalman.Q = self.linearise(kalman.x, window.inputs[update], weights)
                linearised_at = kalman.x[flows].copy()
            kalman.predict(window.inputs[update])
            residuals.append(self._correct(kalman, window.outputs[update], window.samples[update]))
        misfit, outflow_residual = np.transpose(residuals)
        return Run(times, misfit, outflow_residual, len(self._outputs)), kalman

    def _correct(self, kalman: Any, measured: np.ndarray, samples: int) -> tuple[float, float]:
        """Update the filter with the outputs' means, and return its misfit and the paper's residual.

        For m outputs z, the innovation is v = z - H x, its covariance S = H P H' + R, and the misfit v' S^-1 v / m.
        The update is x += P H' S^-1 v, with S widened so that the misfit would be at most _PLAUSIBLE_MISFIT.
        """
        noise = self._noise_sd[self._outputs] ** 2 / max(samples, 1e-6)
        innovation = measured - self._measurement @ kalman.x
        expected = self._measurement @ kalman.P @ self._measurement.T + np.diag(noise)
        misfit = float(innovation @ np.linalg.solve(expected, innovation)) / len(innovation)
        # An observer on the wrong branch would otherwise drag its friction to impossible values, and diverge.
        damping = max(misfit / _PLAUSIBLE_MISFIT - 1, 0) * expected
        kalman.update(measured, lambda _: self._measurement, lambda x: self._measurement @ x, np.diag(noise) + damping)
        relative = innovation / np.maximum(np.abs(measured), np.sqrt(noise))
        return misfit, float(np.linalg.norm(relative[~self._is_head[self._outputs]]))

    def _new_filter(self, window: _Window, weights: np.ndarray) -> Any:
        """A filter that starts near the steady state, but knows nothing of the waves that may still be running."""
        try:
            from filterpy.kalman import ExtendedKalmanFilter
        except ImportError as error:
            raise MissingPackage("filterpy", say("The bank of observers")) from error
        model, kalman = self.model, ExtendedKalmanFilter(self._size, len(self._outputs))
        outflow = weights * self._leak_flow
        outflow[self._records.flow_nodes] += window.outflow
        kalman.x, kalman.P = self._state.copy(), self._covariance.copy()
        kalman.x[self._waves], kalman.x[self._leak] = model.steady(window.root_head, outflow), self._leak_flow
        sd = np.append(np.full(model.points, _HEAD_SD), _VELOCITY_SD * np.tile(self._line.area[model.branch], 2))
        kalman.P[self._waves, self._waves] = np.diag(sd**2)
        kalman.P[self._leak, self._leak] = self._leak_flow**2
        return kalman

    def _boundaries(self, inputs: np.ndarray, leak: np.ndarray) -> Boundaries:
        imposed = np.array([np.zeros(len(leak)), np.full(len(leak), np.nan)])
        imposed[self._is_head[self._inputs].astype(int), self._nodes[self._inputs]] = inputs
        return Boundaries(imposed[1], imposed[0] + leak, self._orifice)

    def _metered(self, outflow: np.ndarray, waves: np.ndarray) -> np.ndarray:
        nodes, is_head = self._nodes[self._outputs], self._is_head[self._outputs]
        return np.concatenate([outflow[nodes[~is_head]], waves[nodes[is_head]]])

    def advance(self, state: np.ndarray, inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The filter's state after the steps of one update; `inputs` is (steps, inputs)."""
        waves, leak = state[self._waves], weights * state[self._leak]
        friction = np.clip(1 + state[self._friction][self.model.branch], *_FRICTION_LIMITS)
        total_waves, total_outflow = np.zeros(len(waves)), np.zeros(len(leak))
        for row in inputs:
            waves, outflow = self.model.step(waves, self._boundaries(row, leak), friction)
            total_waves += waves
            total_outflow += outflow
        state = state.copy()
        state[self._waves] = waves
        state[self._means] = self._metered(total_outflow / len(inputs) - leak, total_waves / len(inputs))
        return state

    def linearise(self, state: np.ndarray, inputs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian of `advance`, and the covariance that the inputs' noise and the leak's drift add."""
        model, steps, moving = self.model, len(inputs), self._means.stop
        boundaries = self._boundaries(inputs.mean(axis=0), weights * state[self._leak])
        d_waves, d_outflow = model.jacobian(state[self._waves], boundaries, 1 + state[self._friction][model.branch])
        rows = np.zeros((moving, d_waves.shape[1]))
        rows[self._waves], rows[self._means] = d_waves, self._metered(d_outflow, d_waves) / steps
        by_waves, by_head, by_draw, by_friction = np.split(rows, model.size + model.points * np.arange(3), axis=1)
        step = np.eye(moving)
        step[:, self._waves] = by_waves
        step[:, self._friction] += by_friction
        step[:, self._leak] += by_draw @ weights
        step[self._means, self._leak] -= self._metered(weights, np.zeros(model.size)) / steps
        nodes = self._nodes[self._inputs]
        by_input = np.where(self._is_head[self._inputs], by_head[:, nodes], by_draw[:, nodes])
        by_noise = by_input * self._noise_sd[self._inputs] * np.sqrt(self._records.interval / model.time_step)
        jacobian, added = np.eye(self._size), np.zeros((self._size, self._size))
        jacobian[:moving, :moving], added[:moving, :moving] = _repeat(step, by_noise @ by_noise.T, steps)
        jacobian[:, self._means] = 0  # the means start afresh
        added[self._leak, self._leak] += self._leak_process_noise
        return jacobian, added


def _repeat(step: np.ndarray, noise: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The transition and the noise covariance of `count` equal steps, by repeated doubling.

    For one step's transition F and noise Q, they are F^count and the sum of F^k Q F^k' over k below `count`.
    """
    if count == 1:
        return step, noise
    half, gathered = _repeat(step, noise, count // 2)
    whole, gathered = half @ half, gathered + half @ gathered @ half.T
    return (step @ whole, noise + step @ gathered @ step.T) if count % 2 else (whole, gathered)
