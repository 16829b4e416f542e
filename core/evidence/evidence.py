"""Evidence: what the readings say about a window, computed once and read by every method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..network.model import Network
from ..replay.steps import Steps
from ..timing import Timing
from .window import Linearisation, Window


@dataclass(frozen=True, eq=False)
class Evidence:
    network: Network
    timing: Timing  # as used, with nothing left to propose
    baseline: Steps | None
    window: Window
    sound: Linearisation  # about the network with no leak
    residuals: np.ndarray  # (steps, gauges) of the window, less what the baseline predicts; NaN where missing
    raw_residuals: np.ndarray  # (steps, gauges) against the model as it was given
    warnings: tuple[str, ...]
    record: dict[str, Any]  # inputs with their hashes, and the periods

    @property
    def consumption(self) -> float:
        """The network's mean demand in the window, m3/s, which sets the scale of a leak."""
        metered = np.nan_to_num(self.window.groups.steps.values[:, self.window.channels.customer_demands])
        return self.window.consumption + float(metered.sum(axis=1).mean())

    @property
    def has_baseline(self) -> bool:
        return self.baseline is not None

    def group_signatures(self) -> np.ndarray:
        """Each gauge's response to a leak at each node, (nodes, groups, gauges), per m3/s."""
        gauges = self.window.channels.gauge_count
        return self.sound.signatures[:, : len(self.window.noise)].reshape(len(self.network.node_ids), -1, gauges)
