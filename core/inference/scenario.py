"""The network as we now believe it to be, in EPANET: the model, its discrepancy, and the changes begun so far."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Progress, silent
from ..replay.replay import Replay, Solution
from ..replay.steps import Steps
from .changes import Change, Inputs
from .parameters import Parameters


@dataclass(frozen=True, eq=False)
class Scenario:
    parameters: Parameters
    values: np.ndarray  # (parameters,)
    changes: tuple[Change, ...] = ()
    outflow: np.ndarray | None = None  # (nodes,) m3/s of leaks that run throughout

    def having(self, changes: Sequence[Change]) -> Scenario:
        return dataclasses.replace(self, changes=tuple(changes))

    def extent(self, steps: Steps) -> np.ndarray:
        """How much of each change is there in each step, (steps, changes)."""
        extents = [change.onset.extent(steps.clock) for change in self.changes]
        return np.array(extents).reshape(len(extents), len(steps)).T

    def solve(
        self, replay: Replay, steps: Steps, index: int, extent: np.ndarray, shape: np.ndarray | float = 1.0
    ) -> tuple[Solution, np.ndarray]:
        """One step's solution and residuals (sensors,), with this `extent` (changes,) of each change.

        `shape` (nodes,) is a leak's flow in this step over its mean.
        """
        channels, inputs = replay.channels, self._inputs(extent)
        self.adjust(replay, inputs.values)
        values = steps.values[index].copy()
        values[channels.logger_heads] -= inputs.block("offset")
        values[channels.flows] *= 1 - inputs.block("gain")
        values[channels.source_heads] -= (
            inputs.block("source") * self.parameters.solved[self.parameters.blocks["source"]]
        )
        guess = steps.guess[index] * np.exp(inputs.block("zone"))
        step = dataclasses.replace(steps[index : index + 1], values=values[None], guess=guess[None])
        solution = replay.solve(step, 0, inputs.outflow * shape if inputs.outflow.any() else None)
        return solution, values[: channels.sensor_count] - solution.sensors

    def standing_values(self) -> np.ndarray:
        """The parameters, with the faults that are older than the readings among them."""
        return self._inputs(np.array([1.0 * change.onset.standing for change in self.changes])).values

    def _inputs(self, extent: np.ndarray) -> Inputs:
        outflow = np.zeros(len(self.parameters.network.node_ids)) if self.outflow is None else self.outflow.copy()
        inputs = Inputs(self.values.copy(), self.parameters.blocks, outflow)
        for change, share in zip(self.changes, extent.tolist()):
            if share:
                change.hypothesis.apply(inputs, change, share)
        return inputs

    def adjust(self, replay: Replay, values: np.ndarray) -> None:
        """Give the replay the friction, demands and settings among the parameters' `values`."""
        blocks = self.parameters.blocks
        replay.adjust(np.exp(values[blocks["resistance"]]), np.exp(values[blocks["demand"]]))
        replay.settings[replay.lineariser.devices] = values[blocks["setting"]]

    def residuals(
        self,
        replay: Replay,
        steps: Steps,
        extent: np.ndarray,
        shapes: Sequence[np.ndarray] | np.ndarray | None = None,
        order: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> np.ndarray:
        """Measured less modelled, (steps, sensors), of the steps in `order`; NaN elsewhere, or with no solution."""
        residuals = np.full((len(steps), replay.channels.sensor_count), np.nan)

        def solve(own: Replay, index: int) -> None:
            residuals[index] = self.solve(own, steps, index, extent[index], 1.0 if shapes is None else shapes[index])[1]

        replay.each(solve, range(len(steps)) if order is None else order.tolist(), progress)
        return residuals
