"""The options of the papers' methods. They stand apart, so that a form or a command's flags import no method."""

from __future__ import annotations

from dataclasses import dataclass

from ...options import Options, option, seed_option


@dataclass(frozen=True)
class PaperOptions(Options):
    as_published: bool = option(
        bool,
        False,
        "Exactly as in the paper",
        "The paper's own criterion on raw pressures, with no allowance for the model's errors. Less accurate.",
        expert=True,
    )
    seed: int = seed_option()


@dataclass(frozen=True)
class OneLeakOptions(PaperOptions):
    leaks: int = option(int, 1, "Number of leaks", "This method seeks one leak.", minimum=1, maximum=1)


@dataclass(frozen=True)
class SearchOptions(PaperOptions):
    leaks: int = option(int, 2, "Most leaks to look for", "The search allows up to this many.", minimum=1, maximum=10)
    max_coefficient: float | None = option(
        float,
        None,
        "Largest emitter coefficient",
        "Caps a leak's size, in L/s per root metre of pressure. Leave empty to take it from the extra inflow.",
        minimum=1e-6,
        expert=True,
    )


@dataclass(frozen=True)
class GeneticOptions(SearchOptions):
    population: int = option(
        int,
        150,
        "Guesses in each round",
        "The population of the genetic search. More is slower and more thorough.",
        minimum=10,
        maximum=100_000,
        expert=True,
    )
    generations: int = option(
        int,
        30,
        "Rounds of the search",
        "The generations of each genetic search. More is slower and more thorough.",
        minimum=1,
        maximum=100_000,
        expert=True,
    )


@dataclass(frozen=True)
class HeadOptions(GeneticOptions):
    zone: str | None = option(
        str,
        None,
        "Only near logger",
        "A logger's node in the model. Only nodes that are nearer to it than to any other logger are searched.",
        empty="Search everywhere",
    )


@dataclass(frozen=True)
class MonteCarloOptions(SearchOptions):
    draws: int = option(
        int,
        100_000,
        "Random guesses",
        "How many random sets of leaks to try. More is slower and more thorough.",
        minimum=100,
        maximum=10_000_000,
        expert=True,
    )
    tolerance: float | None = option(
        float,
        None,
        "Largest misfit (m2)",
        "A guess is kept if its squared pressure errors, in metres, add up to less. Leave empty to take it "
        "from the noise.",
        minimum=0.0,
        expert=True,
    )
