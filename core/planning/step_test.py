"""A step test for a live search: its valves, what each step cuts off, and how much of the area it would leave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..evidence.evidence import Evidence
from ..hydraulics.operation import CLOSED
from ..inference import priors
from ..messages import say
from ..network.model import LinkKind, Network, NodeKind
from ..replay.steps import Steps
from ..result import Table
from ..units import HOUR
from .posterior import SampledPosterior
from .sectioning import Sections, Supply, divide

_READING_TIME = 600.0  # s for which the meter is read after each step; a night holds all the steps at this pace
_MOST_CUT_OFF = 10.0  # times the leak; in more night use than this it is lost, and too many people go without water


@dataclass(frozen=True, eq=False)
class StepTest:
    sections: Sections
    demand: np.ndarray  # (steps,) m3/s of customers' night use that each step cuts off
    share_left: float  # of the search area


def best_step_test(
    evidence: Evidence,
    posterior: SampledPosterior,
    area: np.ndarray,
    hours: Steps,
    flow: float,
    valves: Mapping[int, str] | None,
    enough: float,
) -> StepTest | None:
    """`hours` begin with the night, `valves` are links, and sections need be no shorter than `enough` metres.

    The meter falls by a section's night use, and by `flow` m3/s more if the leak is in it. That fall has the variance

        (SECTION_USE * sum d)^2 + (sd of a node's demand)^2 * sum d^2 + 2 * (hourly variance) * HOUR / _READING_TIME

    over the section's demands d. The last term is that of the difference of two brief means.
    """
    supply = _supply(evidence, hours, flow, posterior, valves)
    sections = divide(supply, posterior.probability, area, _MOST_CUT_OFF * flow, enough)
    if not (steps := len(sections.valves)):
        return None
    demand, squares = (np.bincount(sections.of_node, supply.demand**power, steps + 1)[:steps] for power in (1, 2))
    zones = evidence.fit.problem.context.replay.zones.of_node[[np.argmax(sections.of_node == n) for n in range(steps)]]
    variance = (priors.SECTION_USE * demand) ** 2 + priors.DISCREPANCY["demand"] ** 2 * squares
    variance += 2 * HOUR / _READING_TIME * _hourly_variance(evidence, supply)[zones]
    effects = (sections.of_pipe[posterior.pipes, None] == np.arange(steps)) * flow / np.sqrt(variance)
    return StepTest(sections, demand, posterior.share_left(effects))


def step_table(
    network: Network, test: StepTest, posterior: SampledPosterior, valves: Mapping[int, str] | None
) -> Table:
    """A row for each valve, in the order of shutting. A step's figures stand with its last valve."""
    steps, rows = len(test.demand), list[tuple]()
    metres, chance = (
        np.bincount(test.sections.of_pipe, each, steps) for each in (posterior.lengths, posterior.probability)
    )
    for step, links in enumerate(test.sections.valves):
        figures = (round(float(test.demand[step]) * HOUR, 2), round(metres[step]), round(float(chance[step]), 3))
        for link in links:
            name = (valves or {}).get(link, "")
            rows.append((step + 1, network.link_ids[link], name, *(figures if link == links[-1] else (None,) * 3)))
    columns = ("step", "link", "valve", "demand_cut_off_m3h", "length_cut_off_m", "leak_probability")
    return Table(say("Step test: valves in the order of shutting"), columns, tuple(rows))


def _supply(
    evidence: Evidence, hours: Steps, flow: float, posterior: SampledPosterior, valves: Mapping[int, str] | None
) -> Supply:
    network, replay = evidence.network, evidence.fit.problem.context.replay
    zones, (scalable, fixed) = replay.zones, replay.model_demands(hours, 0)
    fixed = np.maximum(fixed, 0.0)
    # The meters say what the zone draws at night, the leak included.
    leaking = np.bincount(zones.of_node[network.start[network.pipes]], flow * posterior.probability, len(zones))
    drawn = (zones.inflow(hours.values[0]) - leaking - zones.total(fixed)) / np.maximum(zones.total(scalable), 1e-12)
    scale = np.where(drawn > 0, drawn, hours.guess[0])
    can_shut = np.isin(network.link_kind, (LinkKind.PIPE, LinkKind.TCV))
    if valves is not None:
        can_shut = np.isin(np.arange(len(can_shut)), list(valves))
    return Supply(
        network,
        is_open=(replay.commands(hours) != CLOSED).any(axis=0),
        can_shut=can_shut,
        feeds=network.node_kind != NodeKind.JUNCTION,
        unmetered=~zones.metered[zones.of_node],
        demand=scalable * scale[zones.of_node] + fixed,
    )


def _hourly_variance(evidence: Evidence, supply: Supply) -> np.ndarray:
    """Of each zone's inflow in one hour of the night: its sensors' noise, and its customers' coming and going."""
    problem = evidence.fit.problem
    zones = problem.context.replay.zones
    of_sensors = problem.noise.hourly[: len(zones.incidence)] ** 2 @ np.abs(zones.incidence)
    of_customers = zones.total((priors.HOURLY["demand"] * supply.demand) ** 2)
    return of_sensors + of_customers + priors.FLOW_FLOOR**2
