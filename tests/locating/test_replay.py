import dataclasses
from datetime import datetime, time, timedelta

import numpy as np
import pytest

from leaklocator.core.example.simulate import EXACT, MONDAY, sensors_at, simulate
from leaklocator.core.network.graph import reachable
from leaklocator.core.progress import silent
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.groups import Groups, cluster
from leaklocator.core.replay.replay import Replay
from leaklocator.core.replay.steps import model_start
from leaklocator.core.replay.unmetered import infer_commands, infer_demands
from leaklocator.core.sensors.readings import Clock
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

PUMPED = """[JUNCTIONS]
S 0 0
[RESERVOIRS]
R 5
[TANKS]
T 50 2 0.5 4 9 0
[PIPES]
suction R S 10 300 {roughness}
riser n3_6 T 100 200 {roughness}
[PUMPS]
pump S n0_0 HEAD lift
[CURVES]
lift 130 58
"""
BY_LEVEL = PUMPED + "[CONTROLS]\nLINK pump OPEN IF NODE T BELOW 1\nLINK pump CLOSED IF NODE T ABOVE 3.5\n"
BY_CLOCK = PUMPED + "[CONTROLS]\nLINK pump CLOSED AT CLOCKTIME 1 AM\nLINK pump OPEN AT CLOCKTIME 4 AM\n"
BY_RULE = (
    PUMPED
    + "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME >= 1 AM\nAND SYSTEM CLOCKTIME < 4 AM\n"
    + "THEN PUMP pump STATUS IS CLOSED\nELSE PUMP pump STATUS IS OPEN\n"
)


def head_errors(lab, network, readings):
    with Replay(Channels(network, readings)) as replay:
        steps = replay.steps([lab.days(0, 3)], MONDAY)
        infer_demands(replay, steps, np.ones(len(steps), dtype=bool), fit=False)
        infer_commands(replay, steps, silent)
        return np.abs(replay.residuals(steps)[:, replay.channels.logger_heads]).max(axis=1), steps


@pytest.mark.parametrize(
    ("supply", "flow"), [(BY_LEVEL, ["pump"]), (BY_LEVEL, []), (BY_CLOCK, []), (BY_RULE, []), (PUMPED, ["pump"])]
)
def test_replay_reproduces_a_full_epanet_run(lab, supply, flow):
    network = lab.village(supply)
    errors, _ = head_errors(lab, network, lab.logged(network, flow=flow, level=["T"], world=EXACT))
    assert np.percentile(errors, 80) < 0.03


def test_a_full_tank_takes_no_more_water(lab):
    network = lab.village(PUMPED)
    errors, steps = head_errors(lab, network, lab.logged(network, flow=["pump"], level=["T"], world=EXACT))
    full = steps.limits[:, 0] > 0
    assert full.sum() > 10
    assert np.median(errors[full]) < 0.02


def test_metered_inflow_supplies_the_pattern_that_the_model_lacks(lab):
    errors, _ = head_errors(lab, lab.village(cycle="1"), lab.logged(lab.village(), world=EXACT))
    assert errors.max() < 0.002


@pytest.mark.parametrize("extra", ["", "[EMITTERS]\nn3_3 1.5"])
def test_a_metered_zone_balances_with_a_leak_in_it_and_its_signature_says_so(lab, extra):
    network = lab.village(extra=extra)
    with Replay(Channels(network, lab.logged(network, world=EXACT))) as replay:
        steps, node = replay.steps([lab.days(0, 1)], MONDAY), network.node_index["n4_4"]
        leak = 5e-5 * (np.arange(len(network.node_ids)) == node)
        more, less = (replay.solve(steps, 12, sign * leak).sensors for sign in (1, -1))
        signature = replay.linearise(replay.solve(steps, 12)).leak[node]
    assert more[-1] == pytest.approx(steps.values[12, replay.channels.meter_flows.start], abs=1e-6)
    assert (more - less) / 1e-4 == pytest.approx(signature, rel=0.02, abs=0.3)


def test_model_time_starts_on_the_last_monday_or_at_the_snapshots_hour(lab):
    network = lab.village(extra="[TIMES]\nStart ClockTime 6 AM")
    readings = lab.logged(network)
    later = [dataclasses.replace(series, times=series.times + np.timedelta64(3, "D")) for series in readings.series]
    readings = dataclasses.replace(readings, series=tuple(later))
    assert model_start(network, readings, Timing()) == datetime(2024, 3, 4, 6)
    snapshot = dataclasses.replace(readings, clock=Clock.SNAPSHOT)
    since = snapshot.first.item() - model_start(network, snapshot, Timing(at=time(3, 30)))
    assert since.total_seconds() == 21.5 * 3600


def test_the_part_of_a_leak_put_at_a_tank_does_not_upset_the_balance(lab):
    network = lab.village(BY_LEVEL)
    with Replay(Channels(network, lab.logged(network, flow=["pump"], level=["T"], world=EXACT))) as replay:
        steps, at_tank = (
            replay.steps([lab.days(0, 1)], MONDAY),
            np.arange(len(network.node_ids)) == network.node_index["T"],
        )
        assert replay.solve(steps, 1, 0.002 * at_tank).sensors == pytest.approx(
            replay.solve(steps, 1).sensors, abs=1e-4
        )


REDUCED = """[JUNCTIONS]
S 0 0
[RESERVOIRS]
R 90
[PIPES]
inlet R S 200 200 {roughness}
[VALVES]
prv S n0_0 200 PRV SETTING
"""


def with_values(readings, element, change):
    series = [
        dataclasses.replace(each, values=change(each.values)) if each.sensor.element == element else each
        for each in readings.series
    ]
    return dataclasses.replace(readings, series=tuple(series))


def test_a_step_is_the_mean_of_its_hours_readings_as_a_head(lab):
    network = lab.village()
    readings = lab.logged(network, pressure=["n2_5"])
    with Replay(Channels(network, readings)) as replay:
        steps = replay.steps([lab.days(0, 2)], MONDAY)
    pressure, flow = (each.values[:192].reshape(48, 4).mean(axis=1) for each in readings.series)
    assert steps.values == pytest.approx(np.column_stack([pressure + 7, flow, np.full(48, 60)]))
    assert steps.weight == pytest.approx(1) and steps.hour.tolist() == 2 * list(range(24))


def test_a_zone_consumes_its_inflow_less_its_outflow_and_what_its_tank_stores(lab):
    # With v6_5 shut, the meter on h3_6 alone feeds three nodes of 1 m3/h each.
    network = lab.village(BY_LEVEL, cycle="1", extra="[STATUS]\nv6_5 Closed")
    readings = lab.logged(network, flow=["pump", "h3_6"], level=["T"], world=EXACT)
    with Replay(Channels(network, readings)) as replay:
        consumed = replay.zones.inflow(replay.steps([lab.days(0, 1)], MONDAY).values) * 3600
        main, street, suction = (replay.zones.of_node[network.node_index[node]] for node in ("n0_0", "n6_6", "S"))
    assert consumed[:, street] == pytest.approx(3, abs=0.01)
    assert np.nanmedian(consumed[:, main]) == pytest.approx(network.base_demand.sum() * 3600 - 3, rel=0.01)
    assert np.isnan(consumed[:, suction]).all()  # its reservoir has no meter


@pytest.mark.parametrize(("element", "error"), [("pump", 1e-4), ("T", 0.02), ("n3_3", 0.02)])
def test_the_response_to_a_misreading_is_what_misread_files_give(lab, element, error):
    network = lab.village(BY_CLOCK)
    readings = lab.logged(network, flow=["pump"], level=["T"], world=EXACT)

    def first_step(readings):
        with Replay(Channels(network, readings)) as replay:
            steps = replay.steps([lab.days(0, 1)], MONDAY)[:1]
            column = [each and each.sensor.element for each in replay.channels.series].index(element)
            return replay.residuals(steps)[0], replay.linearise(replay.solve(steps, 0)).misreading[column]

    high, low = (first_step(with_values(readings, element, lambda v, e=e: v + e))[0] for e in (error, -error))
    assert first_step(readings)[1] == pytest.approx((high - low) / (2 * error), rel=0.02, abs=0.01)


def test_a_logger_at_a_valves_outlet_gives_its_setting_and_its_error_moves_all_the_others(lab):
    model, real = (lab.village(REDUCED.replace("SETTING", setting)) for setting in ("55", "50"))
    readings = lab.logged(real, world=EXACT, pressure=["n0_0", "n3_3", "n6_6"])
    with Replay(Channels(model, readings)) as replay:
        steps = replay.steps([lab.days(0, 1)], MONDAY)
        assert np.abs(replay.residuals(steps)).max() < 0.002
        assert replay.linearise(replay.solve(steps, 12)).misreading[0] == pytest.approx([0, -1, -1, 0], abs=1e-3)


def test_a_pump_that_ran_against_its_controls_is_inferred_from_the_pressures(lab):
    model = lab.village(BY_LEVEL.replace("BELOW 1", "BELOW 0.1").replace("ABOVE 3.5", "ABOVE 9"))  # never switches
    _, steps = head_errors(lab, model, lab.logged(lab.village(BY_CLOCK), flow=[], level=["T"], world=EXACT))
    free = steps.limits[:, 0] == 0
    assert ((steps.commands[free, 0] < 0) == np.isin(steps.hour[free], (1, 2, 3))).all()


def test_the_day_cycle_of_a_zone_with_no_meter_is_found_from_its_pressures(lab):
    readings, cycle = (
        lab.logged(lab.village(), flow=[], world=EXACT),
        1 - 0.6 * np.cos(np.pi * (np.arange(24) - 3) / 12),
    )
    with Replay(Channels(lab.village(cycle="1"), readings)) as replay:
        steps = replay.steps([lab.days(0, 1)], MONDAY)
        found = infer_demands(replay, steps, np.ones(24, dtype=bool), fit=True)[:, 0]
    assert found == pytest.approx(cycle, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_clusters_are_the_planted_ones_and_no_more(seed):
    random = np.random.default_rng(seed)
    planted, rotation = random.integers(4, size=200), np.linalg.qr(random.normal(size=(3, 3)))[0]
    centres = np.array([[-10, -2, 0], [-10, 2, 0], [10, 0, -3], [10, 0, 3]]) @ rotation
    for noise, count in ((0.1, 4), (0.0, 9)):
        labels = cluster(centres[planted] + random.normal(0, noise, (200, 3)), np.ones(200), count)
        assert len(set(labels)) == len(set(zip(labels, planted))) == 4


def test_a_groups_mean_is_the_weighted_mean_of_the_steps_that_were_read(lab):
    network, random = lab.village(BY_LEVEL), np.random.default_rng(0)
    with Replay(Channels(network, lab.logged(network, flow=["pump"], level=["T"]))) as replay:
        steps, sensors = replay.steps([lab.days(0, 3)], MONDAY), replay.channels.sensor_count
    known, labels = random.random((len(steps), sensors)) < 0.7, steps.hour // 8
    values, trust = np.where(known, random.normal(size=known.shape), np.nan), random.random(len(steps))
    groups = Groups.of(replay.channels, steps, known, labels).reweighted(trust)
    masked, weight = np.ma.masked_invalid(values), steps.weight * trust
    expected = [np.ma.average(masked[labels == each], axis=0, weights=weight[labels == each]) for each in range(3)]
    assert groups.means(groups.condition_means(values)) == pytest.approx(np.ravel(expected))
    assert (groups.conditions.commands[groups.condition_of_step] == steps.commands).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_nodes_reached_are_those_that_a_flood_reaches(lab, seed):
    network, wet = lab.village(), {0, 30}
    forward, backward = np.random.default_rng(seed).random((2, len(network.link_ids))) < 0.7
    ways = [*zip(network.start[forward], network.end[forward]), *zip(network.end[backward], network.start[backward])]
    for _ in network.node_ids:
        wet |= {head for tail, head in ways if tail in wet}
    assert set(np.flatnonzero(reachable(network, np.array([0, 30]), forward, backward))) == wet


def test_a_reading_at_the_very_end_of_a_period_belongs_to_that_period(lab):
    network = lab.village()
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 2 * DAY, step=HOUR)
    last = Period(MONDAY + timedelta(days=1), readings.last.item() + timedelta(minutes=1))
    with Replay(Channels(network, readings)) as replay:
        assert replay.steps([lab.days(0, 1), last], MONDAY).period.tolist() == [0] * 24 + [1] * 24


def test_a_tanks_flow_before_a_switch_is_not_taken_from_the_last_hour(lab):
    """Demand falls at 01:00 and a valve shuts at 01:15, so nothing gives the tank's flow at 01:00."""
    tank = "[TANKS]\nT 50 5 0 10 20 0\n[PIPES]\nriser n6_6 T 50 150 110\n[CONTROLS]\nLINK inlet CLOSED AT TIME 1.2\n"
    network = lab.village(lab.fed + tank, cycle="2 0.5 0.5 0.5")
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"], ["T"]), 3 * HOUR, step=900)
    with Replay(Channels(network, readings)) as replay:
        steps = replay.steps([lab.days(0, 1)], MONDAY)
        consumed = replay.zones.inflow(steps.values)[:, replay.zones.of_node[network.node_index["n3_3"]]]
    read = np.isfinite(consumed)
    assert consumed[read] == pytest.approx(np.where(steps.hour, 0.5, 2)[read] * network.base_demand.sum(), rel=0.03)
    assert set(steps.hour[read]) == {0, 1, 2}


def test_a_solution_is_linearised_with_its_own_friction_whatever_was_solved_since(lab):
    network = lab.village()
    with Replay(Channels(network, lab.logged(network))) as replay:
        steps, shut = replay.steps([lab.days(0, 1)], MONDAY), np.ones(len(network.link_ids))
        solution = replay.solve(steps, 12)
        before = replay.linearise(solution)
        shut[network.link_index["v3_1"]] = 1e7
        replay.adjust(shut, np.ones(len(network.node_ids)))
        replay.solve(steps, 12)
        after = replay.linearise(solution)
    assert after.leak == pytest.approx(before.leak) and after.resistance() == pytest.approx(before.resistance())
