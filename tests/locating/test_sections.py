"""What a zone should consume while part of it is cut off, worked out by hand."""

import dataclasses
from datetime import timedelta

import numpy as np
import pytest

from leaklocator.core.example.simulate import MONDAY, sensors_at, simulate
from leaklocator.core.inference.sections import Sections
from leaklocator.core.network.reader import parse_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.sensors.readings import Action, LogEntry
from leaklocator.core.timing import Period
from leaklocator.core.units import DAY

LINE = b"""[RESERVOIRS]
R 50
[JUNCTIONS]
A 0 0
B 0 6
C 0 4
[PIPES]
inlet R A 0.001 200 110
near A B 100 100 110
far B C 900 100 110
[OPTIONS]
Units CMH
[END]
"""


def test_a_step_takes_its_customers_use_and_its_pipes_share_of_the_background_leakage():
    network = parse_network(LINE)
    log = (
        LogEntry(MONDAY + timedelta(hours=26), "far", Action.CLOSE),
        LogEntry(MONDAY + timedelta(hours=27), "far", Action.OPEN),
    )
    readings = dataclasses.replace(simulate(network, sensors_at([], ["inlet"]), 2 * DAY, step=900), operations=log)
    with Replay(Channels(network, readings)) as replay:
        steps = replay.steps([Period(MONDAY, MONDAY + timedelta(days=2))], MONDAY)
        sections, zone = Sections(replay, steps), replay.zones.of_node[network.node_index["B"]]
    assert sections.is_step_test and np.flatnonzero(sections.tested).tolist() == [26]
    # Of 10, 1.5 is background leakage. C has 40% of the customers, and half of `far` is 45% of the pipe.
    expected = sections.expected(zone, np.full(len(steps), 10.0))
    assert expected[25:28] == pytest.approx([10, 8.5 * 0.6 + 1.5 * 0.55, 10], abs=1e-4)
