"""Which row of an observation's Jacobian each hypothesis moves. Leaks and customers move none, but draw water."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..inference import kinds
from ..inference.changes import STANDING, Change, Inputs
from ..inference.parameters import Parameters
from ..replay.replay import Replay


class Candidate(NamedTuple):
    hypothesis: kinds.Hypothesis
    place: int
    sign: float = 1.0  # of the change's size, for a unit of the row


class HypothesisRows:
    """After the parameters, the rows are each zone's steady consumption, and then each place of `kinds.Demand`."""

    def __init__(self, replay: Replay, parameters: Parameters) -> None:
        self.valve, self.demand = kinds.Valve(replay), kinds.Demand(replay)
        self.logger, self.setting = kinds.Logger(replay), kinds.ControlSetting(replay, parameters)
        self.instruments: dict[int, Candidate] = {}
        for hypothesis in (self.logger, kinds.Meter(replay), self.setting):
            for place in range(len(hypothesis.elements)):
                inputs = Inputs(np.zeros(parameters.count), parameters.blocks, np.zeros(0))
                hypothesis.apply(inputs, Change(hypothesis, place, STANDING, 1.0), 1.0)
                for row in np.flatnonzero(inputs.values).tolist():
                    self.instruments[row] = Candidate(hypothesis, place, float(inputs.values[row]))
        self.first_demand = parameters.count + len(replay.zones)
        for place in range(len(self.demand.elements)):
            self.instruments[self.first_demand + place] = Candidate(self.demand, place)

    def at(self, row: int) -> Candidate | None:
        return Candidate(self.valve, row) if row < len(self.valve.elements) else self.instruments.get(row)
