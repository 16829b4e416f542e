"""Analytic signatures against EPANET's finite differences, on every reference model."""

import numpy as np

from leaklocator.core.hydraulics.sensitivity import Lineariser, SensorMatrix
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import read_network

from ._shared import SHARED


def run():
    return {path.stem: cosines(read_network(path), 60) for path in sorted((SHARED / "networks").glob("*.inp"))}


def cosines(network, count):
    """For random junctions whose response is above the solver's noise, and for which no link changes status."""
    random, found = np.random.default_rng(0), []
    loggers = random.permutation(network.junctions)[:40]
    with Solver(network) as solver:
        operation = solver.operation
        factors = operation.factors(np.zeros(1))[0]
        demand, heads = operation.base_demands @ factors, solver.model_heads(factors)
        lineariser = Lineariser(solver, SensorMatrix.at_nodes(network, loggers))

        def solve(node=0, extra=0.0):
            trial = demand.copy()
            trial[node] += extra
            return solver.solve(trial * supplied, heads, operation.initial_commands)

        supplied = True
        supplied = lineariser.at(solve()).supplied
        state, step = solve(), 5e-4 * np.abs(demand).sum() + 1e-6
        signatures = lineariser.at(state).demand
        for node in random.permutation(network.junctions[supplied[network.junctions]])[:count]:
            more, less, again = solve(node, step), solve(node, -step), solve()
            response = ((more.head - less.head) * supplied)[loggers]
            noise = np.linalg.norm(((again.head - state.head) * supplied)[loggers]) + 1e-5
            unchanged = np.array_equal(more.status, state.status) and np.array_equal(less.status, state.status)
            if unchanged and np.linalg.norm(response) > 30 * noise:
                found.append(response @ signatures[node] / np.linalg.norm(response) / np.linalg.norm(signatures[node]))
    return found


def _sentence(signatures):
    least, where = min((min(found), name) for name, found in signatures.items() if found)
    fewest, sparse = min((len(found), name) for name, found in signatures.items())
    return (
        f"Over {sum(map(len, signatures.values())):,} junctions of {len(signatures)} models the least cosine is "
        f"{least:.4f}, on {where}. The fewest junctions are left on {sparse}: {fewest}."
    )


TABLES = {"signatures": _sentence}
