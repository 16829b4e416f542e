"""Turning a factor of a pipe's friction into a roughness, and where no real roughness would do, a diameter too."""

from __future__ import annotations

import numpy as np

from ..network.model import Network

_VISCOSITY = 1.0e-6  # m2/s
# From the smoothest plastic to badly encrusted iron: Hazen-Williams C, Darcy-Weisbach height in m, Manning n.
_ROUGHNESS_LIMITS = {"H-W": (40.0, 155.0), "D-W": (1.5e-6, 5e-3), "C-M": (0.008, 0.04)}


def friction_factor(network: Network, flow: np.ndarray, roughness: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """What these factors of roughness and diameter do to each pipe's friction at its usual `flow`; all (links,)."""
    if network.headloss == "H-W":
        return roughness**-1.852 * diameter**-4.871
    if network.headloss == "C-M":
        return roughness**2 * diameter**-5.333
    bore = np.where(network.diameter > 0, network.diameter, 1.0)

    def darcy(height: np.ndarray, width: np.ndarray) -> np.ndarray:
        reynolds = np.maximum(4 * np.abs(flow) / (np.pi * width * _VISCOSITY), 4000.0)
        return 1 / np.log10(np.minimum(height / (3.7 * width), 0.1) + 5.74 / reynolds**0.9) ** 2

    return darcy(network.roughness * roughness, bore * diameter) / darcy(network.roughness, bore) / diameter**5


def roughness_and_diameter(network: Network, flow: np.ndarray, friction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors of roughness and of diameter, each (links,), that multiply the friction at `flow` by `friction`."""
    present, same = np.where(network.roughness > 0, network.roughness, 1.0), np.ones(len(friction))
    least, most = _ROUGHNESS_LIMITS[network.headloss]
    low, high = np.log(np.minimum(least / present, 1.0)), np.log(np.maximum(most / present, 1.0))
    sign = -1.0 if network.headloss == "H-W" else 1.0
    for _ in range(40):
        middle = (low + high) / 2
        too_high = sign * (friction_factor(network, flow, np.exp(middle), same) - friction) > 0
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    roughness, diameter = np.exp(low), same
    for _ in range(8):
        diameter = diameter * (friction_factor(network, flow, roughness, diameter) / friction) ** 0.2
    return roughness, diameter
