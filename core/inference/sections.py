"""Sections: the parts of a zone that staff cut off together, and what the zone should then consume.

Cutting off a section takes away its share of the usual use, by the model's demands and length of pipe. A leak is in one
section only, so it shows as a drop that is out of proportion.
"""

from __future__ import annotations

import numpy as np

from ..replay.replay import Replay
from ..replay.steps import Steps, label_rows
from . import priors
from .parameters import length_shares

_LEAST_PART = 0.03  # of a zone's use, on each side of the valves of a step; less is a repair's shut-off
_SEEPING_AT_NIGHT = 0.5  # of the lowest flow, the most that is taken to be background leakage


class Sections:
    """With nothing cut off, each zone is one section."""

    def __init__(self, replay: Replay, steps: Steps) -> None:
        log, zones = replay.channels.log, replay.zones
        self._draws, self._hydrant_zones = log.draws[steps.stage], zones.of_node[log.hydrants]
        stages, of_step = np.unique(steps.stage, return_inverse=True)
        cut_off = np.array([replay.cut_off(stage) for stage in stages.tolist()])
        by_zone = np.argsort(zones.of_node, kind="stable")
        self.of_node = np.empty(len(by_zone), dtype=int)
        self.of_node[by_zone] = label_rows(zones.of_node[by_zone], cut_off.T[by_zone])
        first = np.unique(self.of_node, return_index=True)[1]
        self.zone = zones.of_node[first]
        self.supplied = 1.0 * ~cut_off[:, first].T[:, of_step]  # (sections, steps)

        lost = (1 - self.supplied)[zones.metered[self.zone]].sum(axis=0)
        self.tested = log.brief(steps.stage, steps.weight) & (lost > lost.min())  # (steps,)

        factors = steps.factors[self.tested if self.tested.any() else slice(None)].mean(axis=0)
        demand, length = np.maximum(replay.operation.base_demands @ factors, 0.0), length_shares(replay.network) + 1e-12
        demand[replay.channels.customers] = 0.0
        demand = np.where(zones.total(demand)[zones.of_node] > 0, demand, length)
        demand, length = (each / zones.total(each)[zones.of_node] for each in (demand, length))
        self.use, self._length = np.bincount(self.of_node, demand), np.bincount(self.of_node, length)  # of its zone's
        scattered = priors.DISCREPANCY["demand"] ** 2 * np.bincount(self.of_node, demand**2)
        self._use_sd = np.sqrt(scattered + (priors.SECTION_USE * np.maximum(self.use, self._length / 2)) ** 2)

        kept = np.array([self.kept(zone) for zone in np.flatnonzero(zones.metered)]).reshape(-1, len(steps))
        divided = self.tested & (np.minimum(kept, 1 - kept) > _LEAST_PART).any(axis=0)
        least = 2 if len(replay.channels.loggers) else 1  # with loggers about, a single shut-off is likelier a repair
        self.is_step_test = len(np.unique(log.layout[steps.stage[divided]])) >= least

    def kept(self, zone: int) -> np.ndarray:
        """The share of the zone's customers that is supplied in each step."""
        return self._share(zone, self.use)

    def whole(self, zone: int, measured: np.ndarray) -> np.ndarray:
        """The `measured` consumption (steps,) as it would be with nothing cut off; NaN in a test."""
        kept = self.kept(zone)
        whole = measured / np.where(kept > 1e-6, kept, 1.0)
        usable = np.isfinite(measured) & ~self.tested & (kept > 1e-6)
        return np.where(usable, whole, np.nan) if usable.any() else whole

    def expected(self, zone: int, usual: np.ndarray) -> np.ndarray:
        """What is left in each step of the whole zone's `usual` consumption, if none of it is a leak."""
        return usual * self.kept(zone) + self._seeping(zone, usual)

    def errors(self, zone: int, usual: np.ndarray) -> list[np.ndarray]:
        """Independent errors of that, each (steps,) m3/s for one standard deviation."""
        own, kept = np.flatnonzero(self.zone == zone), self.kept(zone)
        if len(own) == 1:
            return []
        return [self._seeping(zone, usual), *(self._use_sd[s] * usual * (self.supplied[s] - kept) for s in own)]

    def drawn(self, zone: int) -> np.ndarray:
        """What hydrants take from the zone in each step, m3/s."""
        return self._draws @ (self._hydrant_zones == zone)

    def _seeping(self, zone: int, usual: np.ndarray) -> np.ndarray:
        """The difference that it makes that background leakage goes by length of pipe, and not by customer."""
        background = max(min(priors.BACKGROUND_LEAKAGE * usual.mean(), _SEEPING_AT_NIGHT * usual.min()), 0.0)
        return background * (self._share(zone, self._length) - self.kept(zone))

    def _share(self, zone: int, weights: np.ndarray) -> np.ndarray:
        return np.maximum(1 - (weights * (self.zone == zone)) @ (1 - self.supplied), 0.0)
