"""What each method of calibration hands back."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..network.model import Network
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..result import Table

_LIMITS = 0.05, 20.0  # factors of demand; beyond these the meter is at fault, not the model


@dataclass(frozen=True, eq=False)
class Outcome:
    network: Network
    offsets: dict[str, float] = field(default_factory=dict)  # m by which each pressure logger reads too high, by node
    tables: dict[str, Table] = field(default_factory=dict)
    findings: tuple[str, ...] = ()  # sentences for the summary


def metered_scale(replay: Replay, steps: Steps) -> np.ndarray:
    """Factors of demand, (nodes,), with which the model alone draws on average what the replay found to be drawn."""
    conditions = steps.averaged(steps.alike())
    drawn, modelled = np.zeros((2, len(replay.demand_factors)))
    customers = replay.channels.customers
    for index, weight in enumerate(conditions.weight):
        nominal = np.maximum(replay.operation.base_demands @ conditions.factors[index], 0.0) * replay.demand_factors
        demand, metered = (
            replay.solve(conditions, index).demand,
            conditions.values[index, replay.channels.customer_demands],
        )
        demand[customers] = np.where(np.isnan(metered), demand[customers], metered)
        drawn += weight * demand
        modelled += weight * nominal * (demand != 0)
    return np.clip(np.divide(drawn, modelled, out=np.ones(len(drawn)), where=modelled > 0), *_LIMITS)


def usual_flows(replay: Replay, conditions: Steps) -> np.ndarray:
    """Each link's root mean square flow, (links,) m3/s."""
    flows = np.array([replay.solve(conditions, index).state.flow for index in range(len(conditions))])
    return np.sqrt(np.average(np.nan_to_num(flows) ** 2, axis=0, weights=conditions.weight))
