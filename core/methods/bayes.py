"""Our own method: a probability for every pipe, a size with its interval, and the number of leaks by evidence."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ..concerns import Concern
from ..evidence.evidence import Evidence
from ..inference import priors
from ..inference.changes import POSITIONS, Change
from ..inference.kinds import Hypothesis
from ..inference.night_flow import background_option, night_use_option
from ..inference.posterior import LeakPosterior, leak_posteriors
from ..inference.search_area import conclusion, lost_in_zones, pinned_area, pipe_ids, ranked, ranked_junctions
from ..messages import say
from ..network.model import NodeKind
from ..options import Options, option, seed_option
from ..progress import Progress
from ..quantities import flow
from ..result import Leak, Result, Verdict
from ..units import HOUR
from .detectability import blind_pipes, no_leak
from .old_leaks import OldLeaks
from .step_test import by_meter_alone, with_step_test

_SLACK = timedelta(hours=3)  # in dating a leak: one that seems to begin so near the window began with it
_NIGHT = (1, 2, 3, 4)  # hours of the day in which hardly a customer draws
_PERHAPS_TWO = 0.2  # probability from which the user is told
_LISTED = 1e-7  # probability from which a pipe is stored; far below what feedback from crews could raise


@dataclass(frozen=True)
class BayesOptions(Options):
    leaks: int | None = option(
        int,
        None,
        "Number of leaks",
        "Leave empty to let the readings decide; they may show that there is none.",
        minimum=1,
        maximum=10,
    )
    seed: int = seed_option()
    night_use: float | None = night_use_option()
    background: float | None = background_option()


def bayes(evidence: Evidence, options: BayesOptions, prior: np.ndarray, progress: Progress) -> Result:
    old = OldLeaks(evidence, options.night_use, options.background)
    return old.told(with_step_test(evidence, _located(evidence, old, options, prior, progress)))


def _located(evidence: Evidence, old: OldLeaks, options: BayesOptions, prior: np.ndarray, progress: Progress) -> Result:
    progress(0.1, say("Weighing the leaks"))
    fit, changes = evidence.fit, old.changes
    leaks = [change for change in changes if change.kind == "leak"]
    if not (evident := len(leaks)):
        return no_leak(evidence, "bayes", old.suspected)
    if options.leaks and options.leaks != evident:
        changes = fit.search.with_leaks(changes, options.leaks, leaks[0].onset).changes
    progress(0.5, say("Weighing the leaks"))
    generator, model = np.random.default_rng(options.seed), old.model
    twins, inflations = (
        (False, priors.STEP_TEST_INFLATION) if by_meter_alone(evidence) else (not options.leaks, priors.INFLATION)
    )
    posteriors = leak_posteriors(model, _at_risk(evidence, changes, prior), generator, twins, inflations)
    warnings = [
        Concern.AMBIGUOUS.warning(
            say("The leak of {size} may be two neighbours; the area allows for both.", size=flow(each.flow * HOUR))
        )
        for each in posteriors
        if each.double > _PERHAPS_TWO
    ]
    if len(posteriors) > evident:
        warnings.insert(
            0,
            Concern.SETTINGS.warning(
                say(
                    "{leaks} leaks were asked for, but the evidence supports only {evident}.",
                    leaks=options.leaks,
                    evident=evident,
                )
            ),
        )
    night = np.isin(fit.steps.hour, _NIGHT)
    if night.any() and any(not each.change.onset.extent(fit.steps.clock)[night].any() for each in posteriors):
        warnings.append(
            Concern.FEW_READINGS.warning(
                say("A leak has not yet run through a night, so a customer could look the same. Check again tomorrow.")
            )
        )
    baseline = evidence.timing.baseline
    if baseline and any(
        (start := each.change.onset.moment) and baseline.start < start < baseline.end - _SLACK for each in posteriors
    ):
        warnings.append(
            Concern.BASELINE.warning(say("A leak seems to have begun within the baseline, which is allowed for."))
        )
    return _result(evidence, posteriors, tuple(warnings))


def _at_risk(evidence: Evidence, changes: tuple[Change, ...], prior: np.ndarray) -> list[Change]:
    """The same changes, with each pipe's `prior` weight for the leaks."""
    plain, design = evidence.fit.search.leak, evidence.fit.problem.design
    weighed: Hypothesis = copy.copy(plain)
    weighed.log_prior = np.repeat(np.log(prior / prior.sum() / len(POSITIONS)), len(POSITIONS))
    design.known[weighed] = design.known[plain]
    return [
        dataclasses.replace(change, hypothesis=weighed) if change.hypothesis is plain else change for change in changes
    ]


def _result(evidence: Evidence, posteriors: list[LeakPosterior], warnings: tuple[str, ...]) -> Result:
    network, pipes = evidence.network, evidence.network.pipes
    leaks = tuple(_leak(evidence, posterior) for posterior in posteriors)
    area = tuple(dict.fromkeys(pipe for leak in leaks for pipe in leak.search_area))
    verdict, summary = conclusion(
        network, leaks, area, say("each 90% likely within") if leaks[1:] else say("90% likely within")
    )
    if evidence.model_fit.gross:
        verdict = Verdict.CANNOT_TELL
        summary = say(
            "{lost_in_zones}, but the model does not fit the pressures well enough to place it.",
            lost_in_zones=lost_in_zones(leaks),
        )
    elif all(each.change.onset.standing for each in posteriors):
        summary += " " + say("With no baseline, an error in the model could look the same.")
    if also := next((change for change in evidence.changes if change.kind != "demand"), None):
        summary += " " + say("Also, {text}.", text=also.text)
    at_pipes = 1 - np.prod([1 - posterior.at_pipes for posterior in posteriors], axis=0)
    anywhere, size = sum(posterior.probability for posterior in posteriors), len(network.node_ids)
    at_nodes = np.bincount(network.start[pipes], anywhere @ (1 - POSITIONS), size)
    at_nodes += np.bincount(network.end[pipes], anywhere @ POSITIONS, size)
    return dataclasses.replace(
        Result("bayes", verdict, summary, leaks, area, "probability", warnings=warnings),
        pipe_scores=ranked(pipe_ids(network), at_pipes),
        node_scores=ranked_junctions(network, np.minimum(at_nodes, 1.0)),
        blind_pipes=blind_pipes(evidence),
    )


def _leak(evidence: Evidence, posterior: LeakPosterior) -> Leak:
    network, replay, probability = evidence.network, evidence.fit.problem.context.replay, posterior.at_pipes
    area = pinned_area(network, probability)
    best = area[0]
    link, along = network.pipes[best], posterior.probability[best]
    ends = [network.start[link], network.end[link]][:: -1 if along @ POSITIONS > along.sum() / 2 else 1]
    node = min(ends, key=lambda end: network.node_kind[end] != NodeKind.JUNCTION)
    likely, start = np.flatnonzero(probability > _LISTED), posterior.change.onset.moment
    return Leak(
        pipe=network.link_ids[link],
        node=network.node_ids[node],
        flow_m3h=round(posterior.flow * HOUR, 3),
        flow_interval_m3h=(round(posterior.interval[0] * HOUR, 3), round(posterior.interval[1] * HOUR, 3)),
        search_area=pipe_ids(network, area),
        pipe_probability=ranked(pipe_ids(network, likely), probability[likely]),
        start=start.isoformat() if start else None,
        zone=evidence.zone_names[replay.zones.of_node[node]] or None,
    )
