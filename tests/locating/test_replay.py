import dataclasses
from datetime import datetime, time

import numpy as np
import pytest

from leaklocator.core.example.simulate import EXACT, MONDAY
from leaklocator.core.progress import silent
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.replay.steps import model_start
from leaklocator.core.replay.unmetered import infer_commands, infer_demands
from leaklocator.core.sensors.readings import Clock
from leaklocator.core.timing import Timing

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
