"""Turning a factor of a pipe's friction into a roughness, and where no real roughness would do, a diameter too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..hydraulics.friction import TURBULENT_REYNOLDS, Friction
from ..network.model import HeadlossFormula, Network

_ROUGHNESS_LIMITS = {  # from the smoothest plastic to badly encrusted iron
    HeadlossFormula.HAZEN_WILLIAMS: (40.0, 155.0),  # C
    HeadlossFormula.DARCY_WEISBACH: (1.5e-6, 5e-3),  # m
    HeadlossFormula.CHEZY_MANNING: (0.008, 0.04),  # n
}
_MOST_RELATIVE_ROUGHNESS = 0.37  # of the diameter; a tenth of the way to the pole of Swamee and Jain's formula
_BISECTIONS = 40  # of the log roughness, which leave it exact to ten digits
_DIAMETER_PASSES = 8  # each leaves under a fifth of the error, since friction goes nearly as D^-5


def friction_factor(network: Network, flow: np.ndarray, roughness: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """What these factors of roughness and diameter do to each pipe's friction at its usual `flow`; all (links,).

    A slow flow is taken as just turbulent, since roughness has no effect on a laminar one.
    """
    present = replace(network, length=np.ones(len(flow)))  # so that pumps and valves do not divide by zero
    changed = replace(present, roughness=network.roughness * roughness, diameter=network.diameter * diameter)
    before, after = (
        replace(friction, relative_roughness=np.minimum(friction.relative_roughness, _MOST_RELATIVE_ROUGHNESS))
        for friction in (Friction.of(present), Friction.of(changed))
    )
    size = np.maximum(np.abs(flow), TURBULENT_REYNOLDS / np.minimum(before.reynolds_per_flow, after.reynolds_per_flow))
    return np.where(network.length > 0, after.friction_per_flow(size) / before.friction_per_flow(size), 1.0)


def roughness_and_diameter(network: Network, flow: np.ndarray, friction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors of roughness and of diameter, each (links,), that multiply the friction at `flow` by `friction`."""
    present, same = np.where(network.roughness > 0, network.roughness, 1.0), np.ones(len(friction))
    least, most = _ROUGHNESS_LIMITS[network.headloss]
    low, high = np.log(np.minimum(least / present, 1.0)), np.log(np.maximum(most / present, 1.0))
    sign = -1.0 if network.headloss is HeadlossFormula.HAZEN_WILLIAMS else 1.0  # a higher C is a smoother pipe
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_high = sign * (friction_factor(network, flow, np.exp(middle), same) - friction) > 0
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    roughness, diameter = np.exp(low), same
    for _ in range(_DIAMETER_PASSES):
        diameter = diameter * (friction_factor(network, flow, roughness, diameter) / friction) ** (1 / 5)
    is_pipe = network.length > 0
    return np.where(is_pipe, roughness, 1.0), np.where(is_pipe, diameter, 1.0)
