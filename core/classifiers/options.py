"""How a classifier is trained."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..errors import InputError
from ..messages import say
from ..options import Options, option, seed_option
from ..quantities import Measure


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
        str,
        Learner.LIGHTGBM.value,
        "Kind of classifier",
        "Boosted trees (lightgbm) or a recurrent neural network. Each needs a package of its own.",
        choices={Learner.LIGHTGBM.value: "Boosted trees", Learner.LSTM.value: "Neural network"},
        expert=True,
    )
    feature: str = option(
        str,
        Feature.RESIDUAL.value,
        "Learn from",
        "residual: how the readings depart from the calibrated model. deficit: the paper's hourly pressure deficit.",
        expert=True,
        choices={
            Feature.RESIDUAL.value: "Model errors",
            Feature.DEFICIT.value: "Pressure deficits",
        },
    )
    simulations: int | None = option(
        int,
        None,
        "Leaks to simulate",
        "More is slower and more accurate; a fifth are kept to test it. By default 30 for each logger, from "
        "400 to 1500.",
        minimum=20,
        maximum=20000,
        expert=True,
    )
    min_flow: float | None = option(
        float,
        None,
        "Smallest leak",
        "The smallest leak to learn from. By default, the least that the loggers see clearly.",
        minimum=0.001,
        measure=Measure.FLOW,
    )
    max_flow: float | None = option(
        float,
        None,
        "Largest leak",
        "The largest leak to learn from. By default, 15% of the consumption.",
        minimum=0.001,
        measure=Measure.FLOW,
    )
    seed: int = seed_option(maximum=2**31 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_flow and self.max_flow and self.min_flow > self.max_flow:
            raise InputError(say("'min_flow' must not exceed 'max_flow'."))
