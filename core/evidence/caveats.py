"""What the analyst should know about the evidence before trusting any method's answer."""

from __future__ import annotations

import numpy as np

from ..concerns import Concern
from ..inference.fit import Fit
from ..messages import say
from ..wording import listed

_UNMETERED = 0.01  # of the demand; less cannot pass for a leak


def caveats(fit: Fit, has_baseline: bool, overruled: list[int]) -> list[str]:
    replay, groups, steps = fit.problem.context.replay, fit.problem.states.groups, fit.steps
    network, channels = replay.network, replay.channels
    remarks: list[str] = []
    if not fit.converged:
        remarks.append(
            Concern.UNRELIABLE.warning(
                say("The fit did not settle, so the answer is less sure than it says. Check the model's valves.")
            )
        )
    if not has_baseline and len(channels.loggers):
        remarks.append(
            Concern.BASELINE.warning(
                say(
                    "The pressures have no baseline, so the model alone is their reference. Its errors and the "
                    "loggers' offsets look like leaks: expect to miss small leaks, and an answer several times "
                    "further off."
                )
            )
        )
    if not fit.problem.noise.measured:
        remarks.append(
            Concern.FEW_READINGS.warning(
                say("There are too few readings to measure their noise, so typical figures are assumed.")
            )
        )
    demand = replay.zones.total(np.maximum(network.base_demand, 0.0))
    unmetered = demand[np.isnan(replay.zones.inflow(steps.values)).all(axis=0)].sum()
    if unmetered > _UNMETERED * demand.sum():
        remarks.append(
            Concern.UNMETERED.warning(
                say(
                    "{unmetered:.0%} of the demand lies in zones with no complete inflow metering. There a rise "
                    "in demand is hard to tell from a leak, and sizes are less sure.",
                    unmetered=unmetered / demand.sum(),
                )
            )
        )
    if unmeasured := [network.node_ids[node] for node in network.tanks if node not in channels.tanks]:
        remarks.append(
            Concern.ASSUMED.warning(
                say(
                    "No level is given for {names}, so the model's initial level is assumed.",
                    names=listed("tank", unmeasured),
                ),
                *unmeasured,
            )
        )
    if overruled:
        links = listed("link", (network.link_ids[link] for link in overruled))
        remarks.append(
            Concern.ASSUMED.warning(
                say(
                    "The state of {links} was inferred from the readings where the model's controls did not fit.",
                    links=links,
                )
            )
        )
    if unused := int(
        (np.isfinite(steps.values[:, channels.logger_heads]).any(axis=1) & ~groups.known.any(axis=1)).sum()
    ):
        remarks.append(
            Concern.GAP.warning(
                say(
                    "The pressures of {unused} of {count} time steps are left out: a meter was silent, or the "
                    "model had no solution.",
                    unused=unused,
                    count=len(steps),
                )
            )
        )
    return remarks
