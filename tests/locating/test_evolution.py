"""The genetic search on made-up signatures, against trying every pair and against pygad itself."""

from itertools import combinations

import numpy as np
import pygad
import pytest
from scipy import optimize

from leaklocator.core.methods.papers.evolution import SignatureGroups, evolve
from leaklocator.core.methods.papers.frames import Frame
from leaklocator.core.methods.papers.options import GeneticOptions
from leaklocator.core.progress import silent


@pytest.mark.parametrize("seed", range(3))
def test_evolution_reaches_the_optimum_that_trying_every_pair_finds(seed):
    random, places = np.random.default_rng(seed), np.linspace(0, 1, 60)
    signatures = np.exp(-(((places[:, None] - np.linspace(0, 1, 12)) / 0.15) ** 2))
    residual = 0.8 * signatures[11] + 0.4 * signatures[43] + random.normal(0, 0.02, 12)
    fits = {pair: optimize.nnls(signatures[list(pair)].T, residual) for pair in combinations(range(60), 2)}
    pair = min(fits, key=lambda each: fits[each][1])

    def fitness(nodes, flows):
        return -((np.einsum("sl,sld->sd", flows, signatures[nodes]) - residual) ** 2).sum(axis=1)

    groups = SignatureGroups.find(Frame(np.eye(12), signatures, residual), np.arange(60))
    options = GeneticOptions(population=40, generations=60)
    found = evolve(groups, np.full(60, 2.0), fitness, options, random, lambda *_: None)
    order = np.argsort(found.nodes[0])
    assert (tuple(found.nodes[0][order]), found.flows[0][order]) == (pair, pytest.approx(fits[pair][0], abs=0.01))
    assert len(found.history) == 61 and np.all(np.diff(found.history) >= 0)
    assert found.history[-1] == found.fitness[0] > found.history[0] / 5


def test_evolving_whole_arrays_takes_the_course_that_pygad_takes_member_by_member(monkeypatch):
    signatures = np.random.default_rng(0).normal(size=(60, 12))
    groups = SignatureGroups.find(Frame(np.eye(12), signatures, np.ones(12)), np.arange(60))

    def fitness(nodes, flows):  # rounded, so that there are ties to break
        return -((np.einsum("sl,sld->sd", flows, signatures[nodes]) - 1) ** 2).sum(axis=1).round(1)

    def run():
        return evolve(groups, np.ones(60), fitness, GeneticOptions(population=30), np.random.default_rng(1), silent)

    ours = run()
    monkeypatch.setattr("leaklocator.core.methods.papers.evolution._array_ga", lambda: pygad.GA)
    theirs = run()
    assert np.array_equal(ours.genes, theirs.genes)
    assert np.array_equal(ours.history, theirs.history)


def test_nodes_share_a_group_only_where_their_signatures_are_all_but_parallel():
    angles, nodes = np.array([0.0, 0.02, 0.05, 1.0, 1.0]), np.arange(4)
    signatures = np.column_stack([np.cos(angles), np.sin(angles)]) * np.arange(1, 6)[:, None]
    frame = Frame(np.eye(2), signatures, np.ones(2))
    shared = SignatureGroups.find(frame, nodes).shared(np.arange(5.0))
    assert shared == pytest.approx([0, 0, 2, 3, np.nan], nan_ok=True)
    assert SignatureGroups.find(frame, nodes, merge=False).leaders.tolist() == [0, 1, 2, 3]
