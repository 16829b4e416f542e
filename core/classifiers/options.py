"""How a classifier is trained."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..errors import InputError
from ..options import Options, option


class Learner(str, Enum):
    LIGHTGBM = "lightgbm"
    LSTM = "lstm"


class Feature(str, Enum):
    RESIDUAL = "residual"
    DEFICIT = "deficit"


PACKAGES = {Learner.LIGHTGBM.value: "lightgbm", Learner.LSTM.value: "torch"}  # that each learner needs


@dataclass(frozen=True)
class TrainingOptions(Options):
    learner: str = option(
        str, Learner.LIGHTGBM.value, "Learner", "Boosted trees, or a recurrent neural network.", choices=tuple(PACKAGES)
    )
    feature: str = option(
        str,
        Feature.RESIDUAL.value,
        "Feature",
        "residual: how the readings depart from the calibrated model. deficit: the paper's hourly pressure deficit.",
        choices=tuple(feature.value for feature in Feature),
    )
    simulations: int | None = option(
        int,
        None,
        "Leaks to simulate",
        "A fifth are kept for the test. Default: 30 for each logger, from 400 to 1500.",
        minimum=20,
        maximum=20000,
    )
    min_flow: float | None = option(
        float, None, "Smallest leak (m³/h)", "Default: the least that the loggers see clearly.", minimum=0.001
    )
    max_flow: float | None = option(
        float, None, "Largest leak (m³/h)", "Default: 15% of the consumption.", minimum=0.001
    )
    seed: int = option(int, 0, "Seed", "The same seed gives the same classifier.", minimum=0, maximum=2**31 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_flow and self.max_flow and self.min_flow > self.max_flow:
            raise InputError("'min_flow' must not exceed 'max_flow'.")
