"""Each kind of change: where it may be, and its signature against EPANET."""

import dataclasses

import numpy as np
import pytest

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import Imperfections, sensors_at, simulate
from leaklocator.core.inference import disturbances, kinds, priors
from leaklocator.core.inference.changes import STANDING, Change
from leaklocator.core.inference.confirmation import Confirmation, shortened
from leaklocator.core.replay.replay import Replay
from leaklocator.core.units import DAY, HOUR

SUPPLY = """[RESERVOIRS]
R 90
S 52
[JUNCTIONS]
in 0
out 0
[PIPES]
inlet R in 200 200 110
feed out n0_0 20 200 110
second S n6_6 900 80 110
spare n1_1 n1_2 120 100 110 0 Closed
[VALVES]
prv in out 200 PRV 58
"""


@pytest.fixture(scope="module")
def fit(lab):
    """Two sources, of which one is logged, and no meter on the other, so that demands are not balanced."""
    network = lab.village(SUPPLY)
    sensors = sensors_at([*lab.loggers, "S"], ["inlet"])
    return build_evidence(
        network, simulate(network, sensors, 2 * DAY, [], Imperfections(pressure_noise=0.01), 3600)
    ).fit


def hypothesis_of(fit, kind):
    return next(each for each in fit.problem.design.known if type(each) is kind)


def possible(hypothesis):
    return {element for element, log in zip(hypothesis.elements, hypothesis.log_prior) if np.isfinite(log)}


@pytest.mark.parametrize(
    ("kind", "element", "size"),
    [
        (kinds.Leak, "h4_4", 0.1 / HOUR),
        (kinds.Customer, "n2_5", 0.1 / HOUR),
        (kinds.Repair, "n2_5", 0.1 / HOUR),
        (kinds.Demand, None, 0.003),
        (kinds.ControlSetting, "prv", 0.02),
        (kinds.ControlSetting, "R", 0.02),
        (kinds.Logger, "n3_3", 0.02),
        (kinds.Logger, "S", 0.02),
        (kinds.Meter, "inlet", 0.01),
    ],
)
def test_a_small_change_does_in_epanet_what_its_signature_says(fit, kind, element, size):
    problem, hypothesis = fit.problem, hypothesis_of(fit, kind)
    change = Change(hypothesis, hypothesis.elements.index(element) if element else 0, STANDING, size)
    with Replay(problem.context.replay.channels) as replay:
        runs = Confirmation(dataclasses.replace(problem.context, replay=replay), problem.design, problem.scenario)
        (solved,) = runs.effects(problem.scenario.changes, [change], STANDING)
    linear = size * problem.design.effect(change)[0]
    assert (np.abs(solved).max() > 1e-4) == (element != "R")  # the valve hides the head before it
    assert linear == pytest.approx(solved, abs=0.05 * np.abs(solved).max() + 2e-5)


def test_each_kind_can_be_only_where_such_a_thing_is(fit, lab):
    network = fit.problem.context.replay.network
    links = set(network.link_ids)
    assert possible(hypothesis_of(fit, kinds.Valve)) == links - {"prv", "spare"}
    assert possible(hypothesis_of(fit, kinds.Leak)) == links - {"prv"}
    assert possible(hypothesis_of(fit, kinds.Customer)) == set(network.node_ids) - {"R", "S"}
    assert possible(hypothesis_of(fit, kinds.ControlSetting)) == {"prv", "R", "S"}
    assert possible(hypothesis_of(fit, kinds.Logger)) == {*lab.loggers, "S"}
    leak = hypothesis_of(fit, kinds.Leak)
    on_second = np.exp(leak.log_prior)[np.array(leak.elements) == "second"].sum()
    assert on_second == pytest.approx(900 / network.length.sum())
    assert [np.exp(each.log_prior).sum() for each in fit.problem.design.known] == pytest.approx([1.0] * 8)


def test_a_logged_source_has_a_loggers_noise_and_another_its_own(fit):
    replay = fit.problem.context.replay
    names = [replay.network.node_ids[node] for node in replay.channels.sources]
    families = disturbances.families(replay)[replay.channels.source_heads]
    assert dict(zip(names, families)) == {"R": "source", "S": "logger"}


@pytest.mark.parametrize(("writable", "scale"), [(False, priors.SIGNATURE_ERROR), (True, priors.WRITTEN_VALVE_EFFECT)])
def test_a_shut_valves_shortlist_keeps_the_pipes_that_fit_and_drops_the_rest(lab, writable, scale):
    network = lab.village()
    before, after = (lab.logged(network, world=dataclasses.replace(lab.world, closed_pipes=p)) for p in ((), ("v3_1",)))
    series = [
        dataclasses.replace(one, values=np.append(one.values[: 3 * 96], other.values[3 * 96 :]))
        for one, other in zip(before.series, after.series)
    ]
    fit = build_evidence(network, dataclasses.replace(before, series=tuple(series)), lab.timing).fit
    problem, (found,) = fit.problem, fit.changes
    with Replay(problem.context.replay.channels) as replay:
        runs = Confirmation(dataclasses.replace(problem.context, replay=replay), problem.design, problem.scenario)
        tried = runs.shut(problem.model, Change(hypothesis_of(fit, kinds.Valve), 0, found.onset), [])
    short = shortened(problem.model, tried, [], writable).hypothesis
    assert len(tried.hypothesis.links) >= 8 and len(short.links) == 3 and short.elements[0] == "v3_1"
    assert [network.link_ids[link] for link in short.suspects] == ["v3_1"] and short.scales == [scale]
