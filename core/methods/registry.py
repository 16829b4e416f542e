"""The localisation methods. Forms, Processing parameters and flags all derive from this list."""

from __future__ import annotations

import dataclasses
import importlib
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..evidence.evidence import Evidence
from ..inference.search_area import Prior, prior_weights
from ..messages import say
from ..options import Options, checked_options, option, seed_option
from ..planning.next_step import with_next_step
from ..planning.valves import Valves, valves_named
from ..progress import Progress, silent, span
from ..record import with_settings
from ..result import Result
from .agreement import agreement
from .bayes import BayesOptions, bayes
from .papers.options import GeneticOptions, HeadOptions, MonteCarloOptions, OneLeakOptions
from .runner_up import runner_up
from .why_there import why_there

Run = Callable[[Evidence, Any, np.ndarray, Progress], Result]  # the array is each pipe's prior weight


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    when: str  # one line on when to use it
    options: type[Options]
    run: Run
    uses_prior: bool = False


@dataclass(frozen=True)
class CompareOptions(Options):
    methods: str = option(str, "bayes,correlation,angle", "Methods", "Separated by commas. The first gives the answer.")
    leaks: int | None = option(
        int,
        None,
        "Number of leaks",
        "For the methods that seek several. Leave empty to let each decide.",
        minimum=1,
        maximum=10,
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        choices = [name for name in METHODS if name != "compare"]
        if not self.names or set(self.names) - set(choices):
            raise InputError(
                say(
                    "'methods' must name some of {names}, not {methods}.",
                    names=", ".join(choices),
                    methods=repr(self.methods),
                )
            )

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.methods.replace(",", " ").split()))


def compare(evidence: Evidence, options: CompareOptions, prior: np.ndarray, progress: Progress) -> Result:
    results, share = [], 1 / len(options.names)
    for index, name in enumerate(options.names):
        leaks = None if METHODS[name].options is OneLeakOptions else options.leaks
        settings = method_options(name, leaks=leaks, seed=options.seed)
        results.append(METHODS[name].run(evidence, settings, prior, span(progress, index * share, (index + 1) * share)))
    return agreement(evidence.network, results)


def _paper(name: str) -> Run:
    """The function `name` of the module `name` in `papers`, which is imported only when it runs."""
    return lambda *arguments: getattr(importlib.import_module(f".papers.{name}", __package__), name)(*arguments)


METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method(
            "bayes",
            "Bayesian",
            "Start here: the most accurate, for any number of leaks, with a search area that is 90% sure.",
            BayesOptions,
            bayes,
            uses_prior=True,
        ),
        Method(
            "correlation",
            "Correlation",
            "A quick second opinion on one leak: matches the pattern of pressure drops (Meseguer et al.).",
            OneLeakOptions,
            _paper("correlation"),
        ),
        Method(
            "angle",
            "Vector angle",
            "A second opinion on one leak, which also uses a drop that all loggers share (Huang et al.).",
            OneLeakOptions,
            _paper("angle"),
        ),
        Method(
            "ga",
            "Genetic, by correlation",
            "Tries sets of several leaks, and maps the places that fit hour after hour (Meseguer et al.).",
            GeneticOptions,
            _paper("ga"),
        ),
        Method(
            "ga-heads",
            "Genetic, by head error",
            "Tries sets of several leaks and their sizes, everywhere or near one logger (Liu et al.).",
            HeadOptions,
            _paper("ga_heads"),
        ),
        Method(
            "monte-carlo",
            "Monte Carlo",
            "Tries leaks at random. For a single set of readings, or very few loggers (Amoatey et al.).",
            MonteCarloOptions,
            _paper("monte_carlo"),
            uses_prior=True,
        ),
        Method(
            "compare",
            "Compare methods",
            "Runs several methods on the same readings, and maps where they agree.",
            CompareOptions,
            compare,
            uses_prior=True,
        ),
    )
}


def method_options(name: str, **settings: Any) -> Options:
    """The method's options from keywords; None stands for the default."""
    if name not in METHODS:
        raise InputError(say("There is no method '{name}'. Choose from {names}.", name=name, names=", ".join(METHODS)))
    return checked_options(METHODS[name].options, name, settings)


def run_method(
    evidence: Evidence,
    name: str = "bayes",
    options: Options | None = None,
    progress: Progress = silent,
    prior: Prior | None = None,
    valves: Valves | None = None,
    narrowed: Callable[[Result], Result] = lambda result: result,
) -> Result:
    """Run one method on evidence already built. `prior` gives pipes a relative risk per metre, by id.

    `valves` are the links that a proposed step test may shut, by default every pipe; a mapping also names each.
    `narrowed` may change the method's answer before its next step and its reasons are worked out.
    """
    can_shut = valves_named(evidence.network, valves)
    defaults = method_options(name)
    options = options or defaults
    result = METHODS[name].run(evidence, options, prior_weights(evidence.network, prior), progress)
    result = with_next_step(evidence, narrowed(result), can_shut)
    result = dataclasses.replace(result, runner_up=runner_up(evidence, result), why=why_there(evidence, result))
    record = with_settings(
        evidence.record, options, {"prior": prior, "valves": None if isinstance(valves, str) else valves}
    )
    record["seed"] = record["options"].get("seed")
    if prior:
        record["prior"] = {pipe: float(weight) for pipe, weight in prior.items()}
    if can_shut is not None:
        record["valves"] = {evidence.network.link_ids[link]: name for link, name in can_shut.items()}
    unused = (
        [Concern.SETTINGS.warning(say("The method '{name}' does not rank by the prior.", name=name))]
        if prior and not METHODS[name].uses_prior
        else []
    )
    progress(1.0, say("Done"))
    first = evidence.warnings[: evidence.model_fit.gross]
    warnings = (*first, *result.warnings, *unused, *evidence.warnings[len(first) :])
    return dataclasses.replace(
        result, warnings=warnings, record=record, changes=evidence.changes, model_fit=evidence.model_fit
    )
