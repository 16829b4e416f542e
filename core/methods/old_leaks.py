"""The part of an answer that rests on the night flow: how much of it is unexplained, and where that may go."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from ..concerns import Concern
from ..evidence.evidence import Evidence
from ..inference.changes import POSITIONS, STANDING, Change
from ..inference.linear_model import LinearModel
from ..inference.night_flow import NINETY, NightFlow, informed, night_flows
from ..inference.priors import MEDIAN_INFLATION
from ..inference.search_area import least_area, pipe_ids
from ..messages import Pipe, joined, say
from ..quantities import flow
from ..result import Result, Table, Verdict
from ..units import HOUR

_PLAIN = 2.5  # standard deviations, from which an excess is worth a word even beside a baseline
_PLACED = 0.5  # of the zone's pipe; a larger area says nothing
_COLUMNS = (
    *("zone", "hour", "night_flow_m3h", "customers_m3h", "background_m3h", "excess_m3h", "excess_low_m3h"),
    *("excess_high_m3h", "night_use", "background", "likeliest_pipe", "search_length_m"),
)


class OldLeaks:
    """`night_use` and `background` are shares of the customers' mean use; None for typical ones.

    The night flow counts as evidence where no reading is older than the window, or where the user states either share.
    Otherwise it is only reported. `model` and `changes` are the fit's, with whatever it adds.
    """

    def __init__(self, evidence: Evidence, night_use: float | None, background: float | None) -> None:
        fit, context = evidence.fit, evidence.fit.problem.context
        self._evidence, self.model, self.changes = evidence, fit.problem.model, fit.changes
        only_old = all(leak.onset.standing for leak in evidence.leaks)
        self._nights = night_flows(context.replay, fit.steps, context.series, night_use, background) if only_old else []
        self._counts = evidence.onset.standing or (night_use, background) != (None, None)
        if self._nights and self._counts:
            self.model = self._informed
            if not evidence.leaks:
                leak, given = fit.search.leak, self.model.given(fit.changes)
                place, log_factor = self.model.scan(leak, STANDING, given).best()
                if log_factor + np.log(leak.prior.standing) > 0:
                    self.changes = (*fit.changes, Change(leak, place, STANDING))

    @property
    def suspected(self) -> bool:
        """Whether some district's night flow is higher than its customers explain."""
        least = NINETY if self._counts else _PLAIN
        return any(night.excess > least * night.deviation for night in self._nights)

    @cached_property
    def _informed(self) -> LinearModel:
        return informed(self._evidence.fit.problem.model, self._evidence.fit.steps, self._nights)

    def told(self, result: Result) -> Result:
        """The result with the night flow's table, and with its excess and assumption in words where they matter."""
        if not self._nights:
            return result
        rows = [self._row(night) for night in self._nights]
        result = dataclasses.replace(
            result, tables={**result.tables, "night_flow": Table(say("Night flow"), _COLUMNS, tuple(rows))}
        )
        night, row = max(zip(self._nights, rows), key=lambda each: each[0].excess / each[0].deviation)
        if not self._counts and not self.suspected:
            return result
        assumed = Concern.ASSUMED.warning(
            say(
                "The night flow's excess assumes that customers draw {night_use:.0%} of their mean use at "
                "{hour:02d}:00, and that background leakage is {background:.0%} of that mean. Both shares "
                "can be set (the options 'night_use' and 'background').",
                night_use=night.night_use,
                hour=night.hour,
                background=night.background,
            )
        )
        summary, verdict = result.summary, result.verdict
        if verdict is Verdict.NO_LEAK and self._counts and self.suspected:
            summary, verdict = say("These readings cannot tell for sure."), Verdict.CANNOT_TELL
        summary = joined([summary, _sentence(night, row[0], None if result.leaks else row[-2])])
        return dataclasses.replace(result, summary=summary, verdict=verdict, warnings=(*result.warnings, assumed))

    def _row(self, night: NightFlow) -> tuple:
        context = self._evidence.fit.problem.context
        zone, margin = context.series.zones[night.index], NINETY * night.deviation
        excess = np.clip(night.excess + np.array([0.0, -margin, margin]), 0.0, night.flow)
        flows = (night.flow, night.night_use * night.use, night.background * night.use, *excess)
        return (
            self._evidence.zone_names[zone],
            night.hour,
            *(round(float(flow) * HOUR, 2) for flow in flows),
            round(night.night_use, 3),
            round(night.background, 3),
            *(self._place(zone) if night.excess > 0 else (None, None)),
        )

    def _place(self, zone: int) -> tuple[str | None, int | None]:
        """The likeliest pipe for the zone's excess, if the readings favour any, and the length that holds it."""
        fit, network = self._evidence.fit, self._evidence.network
        leak, model = fit.search.leak, self._informed
        of_node = fit.problem.context.replay.zones.of_node
        inside = (of_node[network.start[network.pipes]] == zone) | (of_node[network.end[network.pipes]] == zone)
        weights = model.scan(leak, STANDING, model.given(self._evidence.others)).log_weights(MEDIAN_INFLATION)
        weights = weights.reshape(-1, len(POSITIONS))[inside]
        chance, lengths = np.exp(weights - weights.max()).sum(axis=1), network.length[network.pipes][inside]
        area = least_area(chance, lengths)
        best = pipe_ids(network, np.flatnonzero(inside)[area[:1]])[0]
        return (best if lengths[area].sum() < _PLACED * lengths.sum() else None), round(float(lengths[area].sum()))


def _sentence(night: NightFlow, zone: str, pipe: str | None) -> str:
    total, excess, margin = (flow(each * HOUR) for each in (night.flow, night.excess, NINETY * night.deviation))
    if night.excess <= 0:
        return say(
            "Customers and background leakage explain the night flow of {total} through {zone}.", total=total, zone=zone
        )
    ending = say("; it most likely goes near {pipe}", pipe=Pipe(pipe)) if pipe else ""
    return say(
        "Of the night flow of {total} through {zone}, {excess} (give or take {margin}) is more than "
        "customers and background leakage explain{ending}.",
        total=total,
        zone=zone,
        excess=excess,
        margin=margin,
        ending=ending,
    )
