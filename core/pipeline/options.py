"""What the user chooses about a pipeline analysis, and the wave speed that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..messages import say
from ..options import Options, option
from ..quantities import Measure

ELASTIC_MODULUS = {  # Pa; for plastics, under a load that lasts about a second
    "steel": 207e9,
    "ductile-iron": 170e9,
    "cast-iron": 100e9,
    "concrete": 30e9,
    "asbestos-cement": 24e9,
    "grp": 15e9,
    "pvc": 3e9,
    "polyethylene": 1e9,
}
_BULK_MODULUS = 2.19e9  # Pa, water at 20 C
_DENSITY = 998.2  # kg/m3


@dataclass(frozen=True)
class PipelineOptions(Options):
    wave_speed: float | None = option(
        float,
        None,
        "Pressure wave speed",
        "How fast a pressure wave travels along the pipe. If you do not know, give the material and the wall "
        "thickness.",
        minimum=50,
        maximum=1600,
        measure=Measure.LENGTH,
        per="s",
        empty="From material",
    )
    material: str | None = option(
        str,
        None,
        "Pipe material",
        "With the wall thickness, gives each pipe's wave speed.",
        choices=tuple(ELASTIC_MODULUS),
        empty="Not given",
    )
    wall_mm: float | None = option(
        float,
        None,
        "Wall thickness",
        "With the material, gives each pipe's wave speed.",
        minimum=0.5,
        measure=Measure.DIAMETER,
        empty="Not given",
    )
    observers: int = option(
        int,
        6,
        "Branches compared at a time",
        "Each round tests a leak on this many branches, and keeps the better half.",
        minimum=2,
        expert=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.material is None) != (self.wall_mm is None):
            raise InputError(say("Estimating the wave speed takes both the pipe's material and its wall thickness."))
        if self.wave_speed is not None and self.material is not None:
            raise InputError(say("Give either the wave speed, or the material and wall thickness, but not both."))

    def wave_speeds(self, diameter: np.ndarray) -> np.ndarray | None:
        """The wave speed (m/s) in pipes of these diameters (m), unless it was given.

        Korteweg's formula is a = sqrt((K / rho) / (1 + K D / (E e))), for a wall of modulus E and thickness e.
        """
        if self.material is None or self.wall_mm is None:
            return None if self.wave_speed is None else np.full(len(diameter), float(self.wave_speed))
        stretch = _BULK_MODULUS * diameter / (ELASTIC_MODULUS[self.material] * self.wall_mm * 1e-3)
        return np.sqrt(_BULK_MODULUS / _DENSITY / (1 + stretch))
