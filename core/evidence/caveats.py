"""What the analyst should know about the evidence before trusting any method's answer."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..calibration.fit import Fit
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..timing import Timing


def caveats(replay: Replay, fit: Fit, steps: Steps, timing: Timing, overruled: list[int], unsolved: int) -> list[str]:
    network, channels, remarks = replay.network, replay.channels, []
    if timing.baseline is None:
        remarks.append(
            "There is no baseline, so the model alone is the reference. Its errors and the loggers' offsets look like "
            "leaks: expect to miss small leaks, and an answer several times further off."
        )
    if not fit.noise.measured:
        remarks.append("There are too few readings to measure their noise, so typical figures are assumed.")
    demand = replay.zones.total(np.maximum(network.base_demand, 0.0))
    unmetered = demand[np.isnan(replay.zones.inflow(steps.values)).all(axis=0)].sum()
    if unmetered > 0.01 * demand.sum():
        remarks.append(
            f"{unmetered / demand.sum():.0%} of the demand lies in zones with no complete inflow metering. "
            "There a rise in demand is hard to tell from a leak, and sizes are less sure."
        )
    if ungauged := [network.node_ids[node] for node in network.tanks if node not in channels.tanks]:
        remarks.append(f"No level is given for {listed('tank', ungauged)}, so the model's initial level is assumed.")
    if overruled:
        links = listed("link", (network.link_ids[link] for link in overruled))
        remarks.append(f"The state of {links} was inferred from the readings where the model's controls did not fit.")
    if unsolved:
        remarks.append(
            f"{unsolved} of {len(steps) + unsolved} steps have no pressure or no solution, and are left out."
        )
    return remarks


def listed(noun: str, names: Iterable[str], most: int = 5) -> str:
    """Such as "tanks T1, T2 and 3 more"."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"{noun}{'s' if len(names) > 1 else ''} {', '.join(names[:most])}{more}"
