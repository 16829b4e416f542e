"""The localisation methods. Forms, Processing parameters and flags all derive from this list."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..errors import InputError
from ..evidence.evidence import Evidence
from ..options import Options, describe
from ..progress import Progress, silent
from ..result import Result
from ..version import VERSION
from .answer import Prior, prior_weights
from .bayes import BayesOptions, bayes


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    when: str  # one line on when to use it
    options: type[Options]
    run: Callable[[Evidence, Any, np.ndarray, Progress], Result]  # the array is each pipe's prior weight


METHODS = {
    method.name: method
    for method in (
        Method(
            "bayes",
            "Bayesian",
            "Start here: the most accurate, for any number of leaks, with a search area that is 90% sure.",
            BayesOptions,
            bayes,
        ),
    )
}


def method_options(name: str, **settings: Any) -> Options:
    """The method's options from keywords; None stands for the default."""
    if name not in METHODS:
        raise InputError(f"There is no method '{name}'. Choose from {', '.join(METHODS)}.")
    settings = {key: value for key, value in settings.items() if value is not None}
    known = [spec.name for spec in describe(METHODS[name].options)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(f"The method '{name}' has no option '{unknown[0]}'. It has {', '.join(known)}.")
    return METHODS[name].options(**settings)


def run_method(
    evidence: Evidence,
    name: str = "bayes",
    options: Options | None = None,
    progress: Progress = silent,
    prior: Prior | None = None,
) -> Result:
    """Run one method on evidence already built. `prior` gives pipes a relative risk per metre, by id."""
    defaults = method_options(name)
    options = options or defaults
    result = METHODS[name].run(evidence, options, prior_weights(evidence.network, prior), progress)
    settings = dataclasses.asdict(options)
    record = {**evidence.record, "options": settings, "seed": settings.get("seed"), "version": VERSION}
    if prior:
        record["prior"] = {pipe: float(weight) for pipe, weight in prior.items()}
    progress(1.0, "Done")
    return dataclasses.replace(result, warnings=(*result.warnings, *evidence.warnings), record=record)
