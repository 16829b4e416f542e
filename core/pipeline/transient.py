"""Water hammer in a tree of pipes, by the method of characteristics (Navarro-Diaz et al., equations 3 to 9 and 13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.model import NodeKind
from ..units import GRAVITY
from .line import Line

_STABILITY_MARGIN = 1.5  # the least ratio of a reach's impedance to its resistance, leaving room for the flow to rise


@dataclass(frozen=True, eq=False)
class Boundaries:
    """What acts at each grid point, (points,). The first points are the Line's nodes."""

    head: np.ndarray  # m, where it is imposed; NaN elsewhere
    draw: np.ndarray  # m3/s taken whatever the head
    orifice: np.ndarray  # m2.5/s: an outlet valve or a leak, which passes this times the root of the pressure


class WaterHammer:
    """A state is the head at each grid point, then the flows at the start and at the end of each reach.

    Each branch has as many reaches as the time step allows, and the characteristics' feet are interpolated within them.
    A branch that a wave crosses in less than a step is given one step.
    """

    def __init__(self, line: Line, wave_speed: np.ndarray, time_step: float, flow: np.ndarray) -> None:
        """`wave_speed` (m/s) and a typical `flow` (m3/s) are (branches,)."""
        self.line, self.time_step = line, time_step
        steps = np.maximum(line.length / wave_speed / time_step, 1)
        self.reaches = np.floor(steps + 1e-9).astype(int)
        self.branch = np.repeat(np.arange(len(steps)), self.reaches)  # of each reach
        self.points = len(line.nodes) + int((self.reaches - 1).sum())
        inner = iter(range(len(line.nodes), self.points))
        self.chains = [
            np.array([line.parent[branch], *(next(inner) for _ in range(count - 1)), branch + 1])
            for branch, count in enumerate(self.reaches)
        ]
        self.start = np.concatenate([chain[:-1] for chain in self.chains])
        self.end = np.concatenate([chain[1:] for chain in self.chains])
        self.size = self.points + 2 * len(self.branch)
        self.elevation = np.empty(self.points)
        is_reservoir = line.network.node_kind[line.nodes] == NodeKind.RESERVOIR
        for chain in self.chains:
            ends = line.elevation[chain[[0, -1]]]
            # A reservoir's elevation is its water's surface; the pipe lies lower.
            ends = np.where(is_reservoir[chain[[0, -1]]], ends.min(), ends)
            self.elevation[chain] = np.linspace(ends[0], ends[1], len(chain))
        self.friction = line.friction.part(self.branch, 1 / self.reaches[self.branch])
        self._courant = np.minimum(self.reaches / steps, 1)[self.branch]
        # Friction is explicit, which is stable only while a reach's resistance stays below its impedance.
        impedance = (wave_speed / (GRAVITY * line.area))[self.branch]
        least = _STABILITY_MARGIN * self._courant * self.friction.slope(flow[self.branch])
        self._impedance = np.maximum(impedance, least)
        self._admittance = self._at_points(1 / self._impedance, 1 / self._impedance)

    def steady(self, root_head: float, outflow: np.ndarray) -> np.ndarray:
        """The steady state in which `outflow` (points,) leaves, and the root supplies the difference."""
        beyond, flow = outflow.astype(float), np.empty(len(self.branch))
        for reach in reversed(range(len(flow))):
            flow[reach] = beyond[self.end[reach]]
            beyond[self.start[reach]] += flow[reach]
        head = np.full(self.points, root_head, dtype=float)
        for reach, loss in enumerate(self.friction.loss(flow)):
            head[self.end[reach]] = head[self.start[reach]] - loss
        return np.concatenate([head, flow, flow])

    def step(
        self, state: np.ndarray, boundaries: Boundaries, friction: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next state, and the flow that leaves at each point. `friction` multiplies each reach's loss.

        With the impedance B = a / gA, a reach's end obeys H + B Q = (H + B Q - loss) at the foot of the positive
        characteristic, and its start H - B Q = (H - B Q + loss) at the foot of the negative one. The reaches that meet
        at a point share its head, and their flows sum to what leaves there.
        """
        flows, positive, negative = self._feet(state, self._courant, self._impedance)
        loss = self.friction.loss(flows) * (self._courant * friction)
        positive, negative = positive - loss[0], negative + loss[1]
        supply = self._at_points(negative / self._impedance, positive / self._impedance)
        # supply - admittance * head = draw + orifice * sqrt(pressure), which is a quadratic in that root.
        closed = (supply - boundaries.draw) / self._admittance
        half = boundaries.orifice / (2 * self._admittance)
        root = np.sqrt(half**2 + np.maximum(closed - self.elevation, 0)) - half
        head = np.where(np.isnan(boundaries.head), closed - 2 * half * root, boundaries.head)
        at_start = (head[self.start] - negative) / self._impedance
        at_end = (positive - head[self.end]) / self._impedance
        return np.concatenate([head, at_start, at_end]), supply - self._admittance * head

    def jacobian(
        self, state: np.ndarray, boundaries: Boundaries, friction: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of both results of `step`.

        Columns: the state, each point's imposed head, each point's draw, and each branch's friction multiplier.
        """
        unit = np.eye(self.size + 2 * self.points + len(self.reaches))
        d_state, d_imposed, d_draw, d_friction = np.split(unit, self.size + self.points * np.arange(3))
        courant, impedance, admittance = self._courant[:, None], self._impedance[:, None], self._admittance[:, None]
        flows = self._feet(state, self._courant, self._impedance)[0]
        d_flows, d_positive, d_negative = self._feet(d_state, courant, impedance)
        slope, loss = self.friction.slope(flows) * friction, self.friction.loss(flows)
        d_loss = courant * (slope[..., None] * d_flows + loss[..., None] * d_friction[self.branch])
        d_positive, d_negative = d_positive - d_loss[0], d_negative + d_loss[1]
        d_supply = np.zeros_like(d_draw)
        np.add.at(d_supply, self.start, d_negative / impedance)
        np.add.at(d_supply, self.end, d_positive / impedance)
        pressure = self.step(state, boundaries, friction)[0][: self.points] - self.elevation
        opening = np.where(pressure > 0, boundaries.orifice / (2 * np.sqrt(np.maximum(pressure, 1e-12))), 0)
        d_free = (d_supply - d_draw) / (admittance + opening[:, None])
        d_head = np.where(np.isnan(boundaries.head)[:, None], d_free, d_imposed)
        d_start, d_end = (d_head[self.start] - d_negative) / impedance, (d_positive - d_head[self.end]) / impedance
        return np.vstack([d_head, d_start, d_end]), d_supply - admittance * d_head

    def _feet(
        self, state: np.ndarray, courant: np.ndarray, impedance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At the feet of the positive and negative characteristics: the flows (2, reaches), H + BQ and H - BQ."""
        head_start, head_end = state[self.start], state[self.end]
        flow_start, flow_end = state[self.points : -len(self.branch)], state[-len(self.branch) :]
        head_fall, flow_fall = courant * (head_start - head_end), courant * (flow_start - flow_end)
        flows = np.array([flow_end + flow_fall, flow_start - flow_fall])
        return flows, head_end + head_fall + impedance * flows[0], head_start - head_fall - impedance * flows[1]

    def _at_points(self, at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        return np.bincount(self.start, at_start, self.points) + np.bincount(self.end, at_end, self.points)
