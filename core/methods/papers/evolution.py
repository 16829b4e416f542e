"""A genetic search, on pygad, over pairs of a signature group and an emitter coefficient."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass
from functools import cache
from typing import Any, Callable

import numpy as np

from ...errors import MissingPackage
from ...messages import say
from ...progress import Progress
from ...result import Table
from .frames import Frame, unit
from .options import GeneticOptions

Fitness = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From nodes and flows, each (population, leaks), to a fitness for each member."""

_ALIKE = 0.03  # distance d between unit signatures that share a group: a cosine of 1 - d²/2 = 0.9995
_AXES = 24  # principal axes of the signatures that are kept, since a k-d tree slows in many dimensions
# The search's own settings. They bear on how fast it converges, and not on what it seeks.
_NEIGHBOURS = 12  # most similar groups, among which a leak may step
_PARENTS = 5  # one member in this many breeds
_ELITE = 2  # members that pass on unchanged
_CROSSOVER = 0.3  # chance that a leak comes from the second parent
_JUMP, _STEP = 0.15, 0.4  # chances that a leak moves to any group, and to a neighbour
_RESIZE = 0.2  # of the largest coefficient: the standard deviation of the boldest change of size
_QUIET = logging.getLogger(f"{__name__}.pygad")
_ONE_AT_A_TIME = threading.Lock()  # pygad draws on numpy's global generator


@dataclass(frozen=True, eq=False)
class SignatureGroups:
    """Nodes whose signatures the loggers cannot tell apart share a group, and the search sees one of each."""

    leaders: np.ndarray  # (groups,) node
    of_node: np.ndarray  # (nodes,) group, or -1
    neighbours: np.ndarray  # (groups, k) the most similar groups

    @classmethod
    def find(cls, frame: Frame, nodes: np.ndarray, *, merge: bool = True) -> SignatureGroups:
        """Without `merge`, only identical signatures share a group."""
        from scipy.spatial import cKDTree

        directions = unit(frame.signatures[nodes])
        points = directions @ np.linalg.eigh(directions.T @ directions)[1][:, -_AXES:]
        tree, of_node = cKDTree(points), np.full(len(frame.signatures), -1)
        leaders: list[int] = []
        for index, node in enumerate(nodes):
            if of_node[node] < 0:
                alike = nodes[tree.query_ball_point(points[index], _ALIKE if merge else 0.0)]
                of_node[alike[of_node[alike] < 0]] = len(leaders)
                leaders.append(index)
        nearest = cKDTree(points[leaders]).query(points[leaders], list(range(1, min(_NEIGHBOURS, len(leaders)) + 1)))[1]
        return cls(nodes[leaders], of_node, nearest)

    def shared(self, at_nodes: np.ndarray) -> np.ndarray:
        """Every node gets its leader's value; NaN for a node outside the search."""
        return np.where(self.of_node >= 0, at_nodes[self.leaders][self.of_node], np.nan)


@dataclass(frozen=True, eq=False)
class Evolved:
    genes: np.ndarray  # (population, 2 * leaks), best first: groups, then coefficients as shares of the largest
    nodes: np.ndarray  # (population, leaks)
    flows: np.ndarray
    fitness: np.ndarray
    history: np.ndarray  # (generations + 1,) best fitness


def evolve(
    groups: SignatureGroups,
    largest: np.ndarray,
    fitness: Fitness,
    options: GeneticOptions,
    generator: np.random.Generator,
    progress: Progress,
    founders: np.ndarray | None = None,
) -> Evolved:
    """One run, with flows up to `largest` (nodes,) m3/s. `founders` are genes to start from, beside random ones."""
    slots, size = options.leaks, options.population

    def decode(genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes = groups.leaders[genes[:, :slots].astype(int)]
        return nodes, genes[:, slots:] * largest[nodes]

    def cross(parents: np.ndarray, shape: tuple[int, int], _: Any) -> np.ndarray:
        # A node and its coefficient travel together.
        mothers, fathers = (parents[generator.integers(len(parents), size=shape[0])] for _ in range(2))
        crossed = generator.random((shape[0], slots)) < _CROSSOVER
        return np.where(np.concatenate([crossed, crossed], axis=1), fathers, mothers)

    def mutate(genes: np.ndarray, _: Any) -> np.ndarray:
        shape, group = (len(genes), slots), genes[:, :slots].astype(int)
        near = groups.neighbours[group, generator.integers(groups.neighbours.shape[1], size=shape)]
        dice = generator.random(shape)
        anywhere = generator.integers(len(groups.leaders), size=shape)
        genes[:, :slots] = np.where(dice < _JUMP, anywhere, np.where(dice < _JUMP + _STEP, near, group))
        genes[:, slots:] = np.clip(
            genes[:, slots:] + generator.normal(size=shape) * _RESIZE * generator.random(shape) ** 2, 0.0, 1.0
        )
        return genes

    population = np.hstack(
        [generator.integers(len(groups.leaders), size=(size, slots)), generator.random((size, slots))]
    )
    if founders is not None:
        population[: min(len(founders), size)] = founders[:size]
    with _ONE_AT_A_TIME:
        search = _array_ga()(
            num_generations=options.generations,
            num_parents_mating=max(size // _PARENTS, 2),
            initial_population=population,
            fitness_func=lambda _, genes, __: fitness(*decode(genes)),
            fitness_batch_size=size,
            crossover_type=cross,
            mutation_type=mutate,
            keep_elitism=_ELITE,
            on_generation=lambda run: progress(run.generations_completed / options.generations, say("Evolving")),
            random_seed=int(generator.integers(2**31)),
            suppress_warnings=True,
            logger=_QUIET,
        )
        search.run()
    genes = np.asarray(search.population, dtype=float)
    final = fitness(*decode(genes))
    order = np.argsort(-final, kind="stable")
    return Evolved(
        genes[order], *decode(genes[order]), final[order], np.array(search.best_solutions_fitness, dtype=float)
    )


@cache
def _array_ga() -> type:
    """pygad's GA, scoring and ranking a population as one array. Member by member, that takes most of a run's time."""
    try:
        import pygad
    except ImportError as error:
        raise MissingPackage("pygad", say("A genetic search")) from error

    class ArrayGA(pygad.GA):
        def cal_pop_fitness(self) -> np.ndarray:
            return self.fitness_func(self, self.population, None)

        def steady_state_selection(self, fitness: np.ndarray, num_parents: int) -> tuple[np.ndarray, np.ndarray]:
            best = np.argsort(fitness, kind="stable")[::-1][:num_parents]
            return self.population[best], best

        def best_solution(self, pop_fitness: np.ndarray) -> tuple[np.ndarray, float, int]:
            best = int(np.argmax(pop_fitness))
            return self.population[best], pop_fitness[best], best

    return ArrayGA


def convergence_table(curves: dict[str, np.ndarray]) -> Table:
    """From curves over the generations, by name."""
    rows = enumerate(np.column_stack(list(curves.values())).tolist())
    return Table(say("Convergence"), ("generation", *curves), tuple((index, *row) for index, row in rows), plot=True)


_QUIET.addHandler(logging.NullHandler())
_QUIET.propagate = False
