"""Global calibration (Liu et al., section 1.1): a genetic search for a few factors that the whole network shares.

The paper runs EPANET for every member. Here the generations are scored on a linear surrogate of it, and EPANET
chooses among each round's finalists.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..errors import MissingPackage
from ..messages import say
from ..options import option, seed_option
from ..progress import Progress, span
from ..replay.replay import Replay
from ..replay.steps import Steps, label_rows
from ..result import Table
from .baseline import Baseline, infer_unmetered, require_solution
from .edit import Edit, edited, pattern_names
from .friction import friction_factor
from .options import CalibrationOptions
from .outcome import Outcome, metered_scale, usual_flows

_CATEGORIES = 6  # at most; the paper has two, residential and commercial
_LEAST_CATEGORY = 0.02  # of the demand; the pressures could not show a smaller one's factor
_CONDITIONS = 48  # steady states in one trial: every hour of the day in two regimes
_ROUNDS = 3  # of the search, each on the model linearised at the best so far
_FINALISTS = 5  # of each round that EPANET runs; about the cost of the round's linearisation
_NUDGE = 0.02  # of a log factor, for its slope: well above EPANET's rounding
_PARENTS = 3  # one member in this many breeds, and passes on unchanged
_CROSSOVER = 0.2  # chance that a parent is crossed; low, since good models lie along a narrow valley


@dataclass(frozen=True)
class GlobalOptions(CalibrationOptions):
    limit: float = option(
        float,
        0.1,
        "Largest change allowed",
        "How far demands and roughness may rise or fall, and diameters may fall.",
        minimum=0.001,
        maximum=0.5,
        percent=True,
    )
    population: int = option(
        int,
        30,
        "Models tried in each round",
        "The population of the genetic search. More is slower and more thorough.",
        minimum=8,
        maximum=1000,
        expert=True,
    )
    generations: int = option(
        int,
        30,
        "Rounds of the search",
        "The generations of the genetic search. More is slower and more thorough.",
        minimum=3,
        maximum=10000,
        expert=True,
    )
    seed: int = seed_option(maximum=2**31 - 9)


def calibrate_globally(baseline: Baseline, options: GlobalOptions, progress: Progress) -> Outcome:
    """Minimise the mean over hours and loggers of (P_model - P_read)².

    The genes are a factor of roughness, one of diameter, and one of demand for each of the larger categories.
    """
    network, links = baseline.network, np.ones(len(baseline.network.link_ids))
    with baseline.replay() as replay:
        steps = baseline.steps(replay, [baseline.period])
        infer_unmetered(replay, steps, span(progress, 0.0, 0.2))
        conditions, categories = _typical_hours(steps), _categories(replay, steps)
        flows, loggers = usual_flows(replay, conditions), replay.channels.logger_heads
        scales = np.sqrt(conditions.weight[:, None] * replay.channels.weights[loggers])

        def adjusted(genes: np.ndarray, these: Steps) -> Steps:
            replay.adjust(friction_factor(network, flows, genes[0] * links, genes[1] * links), replay.demand_factors)
            factors = these.factors.copy()
            factors[:, categories] *= genes[2:]
            return dataclasses.replace(these, factors=factors)

        def errors(genes: np.ndarray) -> np.ndarray:
            return (replay.residuals(adjusted(genes, conditions))[:, loggers] * scales).ravel()

        low, high = np.full((2, 2 + len(categories)), [[1 - options.limit], [1 + options.limit]])
        high[1] = 1.0  # a pipe is never wider than it was made
        require_solution(replay, np.isfinite(errors(np.ones(len(low)))))
        best = confirmed_search(errors, low, high, options, span(progress, 0.2, 1.0))
        scale = metered_scale(replay, adjusted(best, steps))
    factors = dict(zip(categories.tolist(), best[2:].tolist()))
    # The search held the minor losses, which a narrower bore would raise by its fourth power.
    edit = Edit(best[0] * links, best[1] * links, best[1] ** 4 * links, demand=scale, categories=factors)
    names = pattern_names(network)[0]
    genes = ["roughness", "diameter", *(f"demand {names[category] or '(constant)'}" for category in categories)]
    table = Table(say("Global factors"), ("parameter", "factor"), tuple(zip(genes, best.round(4).tolist())))
    friction = np.median(friction_factor(network, flows, best[0] * links, best[1] * links)[network.pipes])
    finding = say(
        "Friction changes by {friction:+.1%}; pressures cannot tell how much is roughness and how much bore.",
        friction=friction - 1,
    )
    return Outcome(edited(network, edit), tables={"factors": table}, findings=(finding,))


def _typical_hours(steps: Steps) -> Steps:
    """The mean of each hour of the day in each regime; only those that last longest where there are many."""
    hours = steps.averaged(label_rows(steps.alike(), steps.hour))
    return hours[np.sort(np.argsort(-hours.weight, kind="stable")[:_CONDITIONS])]


def _categories(replay: Replay, steps: Steps) -> np.ndarray:
    """The patterns that hold most of the unmetered demand."""
    unmetered = np.ones(len(replay.demand_factors))
    unmetered[replay.channels.customers] = 0.0
    totals = replay.operation.base_demands.maximum(0).T @ unmetered * steps.factors.mean(axis=0)
    largest = np.argsort(-totals, kind="stable")[:_CATEGORIES]
    return np.sort(largest[totals[largest] > _LEAST_CATEGORY * totals.sum()])


def confirmed_search(
    errors: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    options: GlobalOptions,
    progress: Progress,
) -> np.ndarray:
    """The genes g, from `low` to `high`, with the least sum of squared `errors`, which EPANET gives as one row.

    Each round evolves on e(g) = e(b) + (log g - log b) J, where b is the best so far and J its slopes by finite
    differences. Only the true `errors` of a finalist can make it the best.
    """
    best = np.ones(len(low))
    population = np.random.default_rng(options.seed).uniform(low, high, (options.population, len(low)))
    at_best = errors(best)
    for turn in range(_ROUNDS):
        progress(turn / _ROUNDS, say("Searching for global factors"))
        slopes = np.array([errors(best * np.exp(-_NUDGE * gene)) for gene in np.eye(len(low))])
        slopes = np.nan_to_num((at_best - slopes) / _NUDGE)
        population[0] = best
        at_ones = np.nan_to_num(at_best) - np.log(best) @ slopes
        population = _evolve(at_ones, slopes, population, low, high, options, turn, progress)
        distinct = np.sort(np.unique(population, axis=0, return_index=True)[1])
        for finalist in population[distinct[:_FINALISTS]]:
            trial = errors(finalist)
            # A model that EPANET cannot solve leaves fewer errors to add up, and must not win by that.
            if np.isnan(trial).sum() <= np.isnan(at_best).sum() and np.nansum(trial**2) < np.nansum(at_best**2):
                best, at_best = finalist, trial
    return best


def _evolve(
    at_ones: np.ndarray,
    slopes: np.ndarray,
    population: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    options: GlobalOptions,
    turn: int,
    progress: Progress,
) -> np.ndarray:
    """One round of generations, on errors that are linear in the log genes. Returns the population, best first."""
    try:
        import pygad
    except ImportError as error:
        raise MissingPackage("pygad", say("Global calibration")) from error
    generations, generator = options.generations // _ROUNDS, np.random.default_rng([options.seed, turn])

    def fitness(_search: object, genes: np.ndarray, _indices: object) -> np.ndarray:
        return -np.mean((at_ones + np.log(genes) @ slopes) ** 2, axis=1)

    def mutate(offspring: np.ndarray, search: Any) -> np.ndarray:
        """Steps between members of the population follow the narrow valley in which the good models lie."""
        first, second = np.asarray(search.population, dtype=float)[
            generator.integers(len(population), size=(2, len(offspring)))
        ]
        return np.clip(offspring + generator.random((len(offspring), 1)) * (first - second), low, high)

    search = pygad.GA(
        num_generations=generations,
        num_parents_mating=len(population) // _PARENTS,
        initial_population=population,
        fitness_func=fitness,
        fitness_batch_size=len(population),
        crossover_type="uniform",
        crossover_probability=_CROSSOVER,
        keep_elitism=len(population) // _PARENTS,
        mutation_type=mutate,
        random_seed=options.seed + turn,
        suppress_warnings=True,
    )
    search.run()
    progress((turn + 1) / _ROUNDS, say("Searching for global factors"))
    final = np.array(search.population, dtype=float)
    return final[np.argsort(-fitness(search, final, None), kind="stable")]
