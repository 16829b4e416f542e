"""What only a large network or many loggers bring into play: pieces, two threads, and a tight budget of states."""

import dataclasses

import numpy as np
import pytest

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, SimulatedLeak, sensors_at, simulate
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.inference import linearised, priors, states
from leaklocator.core.inference.changes import Change, Onset
from leaklocator.core.inference.linearised import linearise
from leaklocator.core.inference.parameters import Parameters
from leaklocator.core.inference.products import combined, gram, quadratic_forms, times
from leaklocator.core.inference.scenario import Scenario
from leaklocator.core.inference.variances import inverse, whitening
from leaklocator.core.locate import locate
from leaklocator.core.network.reader import parse_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.groups import Groups
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import DAY, HOUR

SIDE = 26


@pytest.fixture(scope="module")
def town(lab):
    """A grid of 676 junctions with a meter inside it, and a day of its readings with a leak."""
    nodes = list(np.ndindex(SIDE, SIDE))
    lines = ["[JUNCTIONS]", *(f"n{x}_{y} 0 0.2 day" for x, y in nodes), "[RESERVOIRS]", "R 60", "[PIPES]"]
    lines += [f"h{x}_{y} n{x}_{y} n{x + 1}_{y} 60 100 110" for x, y in nodes if x < SIDE - 1]
    lines += [f"v{x}_{y} n{x}_{y} n{x}_{y + 1} 60 150 110" for x, y in nodes if y < SIDE - 1 and x % 4 == 0]
    lines += ["inlet R n0_0 50 300 110", "[PATTERNS]", "day 0.4 0.7 1 1.5 1.2", "[OPTIONS]", "Units CMH", "[END]"]
    network = parse_network("\n".join(lines).encode())
    sensors = sensors_at([f"n{x}_{y}" for x, y in nodes[37::61]], ["inlet", "v4_20"])
    return network, simulate(network, sensors, DAY, [SimulatedLeak("h9_9", 10 / HOUR, 0.0)], lab.world, HOUR)


def test_a_twin_solves_its_half_of_the_steps_as_one_replay_would(town, lab, monkeypatch):
    opened, start = [], Solver.__init__
    monkeypatch.setattr(Solver, "__init__", lambda self, network: opened.append(self) or start(self, network))
    network, random = town[0], np.random.default_rng(0)
    with Replay(Channels(*town)) as replay:
        steps = replay.steps([lab.days(0, 1)], MONDAY)
        for _ in range(2):  # the twin follows each adjustment
            replay.adjust(*(random.lognormal(0, 0.5, len(ids)) for ids in (network.link_ids, network.node_ids)))
            alone = [replay.solve(steps, index).sensors for index in range(len(steps))]
            assert replay.residuals(steps) == pytest.approx(steps.values[:, : len(alone[0])] - alone, abs=1e-4)
        repeats = [replay.restart() or replay.residuals(steps) for _ in range(2)]
    assert np.array_equal(*repeats)
    assert len(opened) == 2 and not any(solver._project._handle for solver in opened)


def test_derivatives_made_in_pieces_are_those_of_epanet(town, lab):
    network = town[0]
    with Replay(Channels(*town)) as replay:
        steps, parameters = replay.steps([lab.days(0, 1)], MONDAY), Parameters(replay)
        known = np.ones((len(steps), replay.channels.sensor_count), dtype=bool)
        groups = Groups.of(replay.channels, steps, known, np.arange(len(steps)) % 5 // 3)
        linear = linearise(replay, Scenario(parameters, np.zeros(parameters.count)), groups)
        links = [network.link_index[name] for name in ("h1_0", "v4_19", "v4_20", "inlet")]
        nodes = [parameters.blocks["demand"].start + network.node_index[name] for name in ("n2_3", "n24_21")]
        for index in (*links, *nodes):
            step = 0.1 * (np.arange(parameters.count) == index)
            less, more = (
                Scenario(parameters, each).residuals(replay, groups.conditions, np.zeros((2, 0)))
                for each in (-step, step)
            )
            exact = groups.means(less - more) / 0.2
            assert linear.jacobian[index] == pytest.approx(exact, rel=0.03, abs=0.005 * np.abs(exact).max())


@pytest.mark.parametrize(("count", "width"), [(0, 3), (1, 0), (5, 4), (4500, 210)])
def test_products_in_pieces_are_the_plain_products(count, width):
    random = np.random.default_rng(count)
    rows = (
        random.normal(size=(count, width)) * (random.random((count, 1)) < 0.7) * 10 ** random.uniform(-6, 0, (count, 1))
    )
    stored, rows = rows.astype(np.float32), rows.astype(np.float32).astype(float)
    weights, root = random.random(count) * (random.random(count) < 0.9), random.normal(size=(width, width))
    matrix, pairs = root @ root.T, random.integers(max(count, 1), size=(count, 2))
    assert gram(stored, weights) == pytest.approx(rows.T * weights**2 @ rows, rel=1e-9)
    assert np.allclose(times(stored, root), rows @ root, rtol=1e-9, atol=1e-12)
    assert combined(weights, stored) == pytest.approx(weights @ rows, rel=1e-9)
    squares, crosses = (((rows[a] @ matrix) * rows[b]).sum(axis=1) for a, b in ([slice(None)] * 2, pairs.T))
    assert quadratic_forms(stored, matrix, pairs[:0])[0] == pytest.approx(squares, rel=1e-9, abs=0)
    found = quadratic_forms(stored, matrix, pairs)
    assert found[0] == pytest.approx(squares, rel=1e-9, abs=0) and found[1] == pytest.approx(crosses)


@pytest.mark.parametrize("share", [0.0, 0.7, 1.0])
def test_an_inverse_and_a_whitening_leave_out_what_is_not_known(share):
    random = np.random.default_rng(0)
    covariance, known, vectors = (
        np.cov(random.normal(size=(150, 400))),
        random.random(150) < share,
        random.random((3, 150)),
    )
    expected = np.zeros((150, 150))
    expected[np.ix_(known, known)] = np.linalg.inv(covariance[np.ix_(known, known)])
    assert inverse(np.triu(covariance), known) == pytest.approx(expected)
    white = whitening(np.triu(covariance), known)(vectors)
    assert white @ white.T == pytest.approx(vectors @ expected @ vectors.T)


def test_the_traces_by_which_variances_are_learnt_are_those_of_the_dense_matrices(evidence):
    covariance = evidence[1].fit.problem.covariance
    observed, precision = covariance.states.observed, covariance.precision()
    weights = precision @ evidence[1].fit.problem.data[: observed.size]
    state, sensor = np.divmod(np.arange(observed.size), observed.shape[1])
    columns = covariance.states.group[state] * observed.shape[1] + sensor
    found, expected = covariance._found(weights.reshape(observed.shape)), covariance._expected(precision)
    for name, kernel in found:
        family, index = covariance.families[name], ("always", *priors.Slow._fields).index(kernel)
        last = family.rows if family.pooled else family.rows[-1:]
        effect = (family.gram if last is None else last.T @ last)[np.ix_(columns, columns)]
        dense = effect * covariance.correlation[:, :, index][np.ix_(state, state)]
        size = np.abs(dense * precision).sum()
        assert expected[name, kernel][-1] == pytest.approx((dense * precision).sum(), abs=1e-9 * size)
        assert found[name, kernel][-1] == pytest.approx(weights @ dense @ weights, rel=1e-5, abs=1e-9 * size)


def test_rows_from_epanet_count_in_a_scan_and_leave_other_kinds_alone(evidence):
    fit = evidence[1].fit
    model, leak, onset = fit.problem.model, fit.search.leak, Onset(evidence[1].onset.start + 2 * HOUR)
    plain = model.design.known[leak]
    altered = dataclasses.replace(plain, exact={node: 2 * plain.rows[node] for node in (5, 6, 30)})
    whole = dataclasses.replace(plain, rows=altered.at(np.arange(len(plain.rows))), exact={})
    assert not np.allclose(whole.rows, plain.rows, rtol=0.1, atol=0)
    assert model.information(altered, onset) == pytest.approx(model.information(whole, onset))
    vectors = model.weighted_data[None]
    assert model.design.products(altered, onset, vectors) == pytest.approx(model.design.products(whole, onset, vectors))
    repair = next(each for each in model.design.known if each.sign < 0)
    vector = model.design.vectors([Change(repair, 5, onset)])
    assert model.information(model.design.known[repair], onset)[5] == pytest.approx(
        (model.weigh(vector) * vector).sum()
    )


def test_more_sensors_than_the_budget_of_states_allows_still_locate(lab, monkeypatch):
    monkeypatch.setattr(states, "OBSERVATIONS", len(lab.loggers))
    network = lab.village()
    result = locate(network, lab.logged(network, {"h4_4": 8}), timing=lab.timing)
    assert "h4_4" in result.search_area
    assert not locate(network, lab.logged(network)).leaks  # with no periods, nothing cuts the record


def test_a_jacobian_in_single_precision_gives_the_same_fit(lab, evidence, monkeypatch):
    monkeypatch.setattr(linearised, "_MOST_DOUBLES", 0)
    network = lab.village()
    single = build_evidence(network, lab.logged(network, {"h4_4": 8}), lab.timing)
    assert single.fit.problem.context.linear.jacobian.dtype == np.float32
    ((found,), (expected,)) = single.leaks, evidence[1].leaks
    assert (found.place, found.size) == (expected.place, pytest.approx(expected.size, rel=1e-3))


def test_what_a_search_remembers_depends_on_the_other_changes(evidence):
    model, (held, moved), dating = evidence[2].fit.problem.model, evidence[2].leaks, evidence[2].fit.search._dating
    for given in (model.given([]), model.given([held]), model.given([held, moved])):
        assert (
            model.best(moved.hypothesis, moved.onset, given) == model.scan(moved.hypothesis, moved.onset, given).best()
        )
        dated = dating.dated(moved, given)
        assert (dated.onset, dated.log_onset) == dating._likeliest(moved, given)
