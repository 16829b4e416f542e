"""The pipes' background leakage, from a model's [LEAKAGE] section."""

from __future__ import annotations

import numpy as np

from ..epanet.codes import Link
from ..epanet.constants import EPANET_GRAVITY
from ..epanet.project import Project
from ..network.model import Network, NodeKind
from ..units import HEAD_UNITS

_ORIFICE = 0.6 * (2 * EPANET_GRAVITY) ** 0.5  # m^0.5/s; EPANET's discharge coefficient times sqrt(2 g)


class Leakage:
    """EPANET's law: q = 0.6 sqrt(2 g p) (A + m p), with area A and expansion m given per 100 length units of pipe."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._given = project, project.pipe_leakage()
        self.present = bool(self._given.any())
        area = self._given[0] * 1e-6 * network.length / HEAD_UNITS[network.length_unit] / 100  # m2
        ends = np.array([network.start, network.end])
        at_junction = network.node_kind[ends] == NodeKind.JUNCTION  # a pipe's junctions share its leakage
        shares = area * at_junction / np.maximum(at_junction.sum(axis=0), 1)
        self._area = np.bincount(ends.ravel(), shares.ravel(), len(network.node_ids))

    def keep_despite(self, links: np.ndarray, stretch: np.ndarray) -> None:
        """Keep the leakage of these links as it was, though their lengths are multiplied by `stretch`."""
        for code, values in zip((Link.LEAK_AREA, Link.LEAK_EXPANSION), self._given) if self.present else ():
            self._project.set_values("link", code, links, values[links] / stretch)

    def change(self, flow: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """p dq/dp, (nodes,) m3/s, where the nodes leak `flow` m3/s at `pressure` m.

        The flow through the fixed area goes as p^0.5 and the rest as p^1.5, so this is 1.5 q less the former.
        """
        through_area = np.minimum(_ORIFICE * self._area * np.sqrt(np.maximum(pressure, 0.0)), flow)
        return 1.5 * flow - through_area
