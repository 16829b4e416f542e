import dataclasses
from datetime import datetime, timedelta

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.calibration.bursts import detect_bursts
from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import MONDAY, SimulatedLeak, write_readings
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

WEEK = Timing(Period(MONDAY, MONDAY + timedelta(days=7)))


def day_of(text):
    return (datetime.fromisoformat(text) - MONDAY) / timedelta(days=1)


def test_overlapping_bursts_are_paired_with_their_repairs(grid):
    leaks = [SimulatedLeak("E50", 6 / HOUR, 10.5 * DAY, repaired=20 * DAY), SimulatedLeak("E04", 6 / HOUR, 15 * DAY)]
    model = grid.network()
    first, second = detect_bursts(model, grid.readings(model, 30, leaks), WEEK).tables["bursts"].rows
    assert first[:2] == ("J50", "burst") and second[:2] == ("J05", "burst") and second[3] is None
    assert [day_of(first[2]), day_of(first[3]), day_of(second[2])] == pytest.approx([10.5, 20, 15], abs=0.25)


def test_a_leak_older_than_the_record_shows_only_its_repair(grid):
    model = grid.network()
    readings = grid.readings(model, 16, [SimulatedLeak("E50", 6 / HOUR, repaired=11 * DAY)])
    ((_, kind, start, end, *_),) = detect_bursts(model, readings, WEEK).tables["bursts"].rows
    assert (kind, start, day_of(end)) == ("repair", None, pytest.approx(11, abs=0.25))


@pytest.mark.parametrize("seed", range(2))
def test_changes_of_demand_and_a_loggers_gap_are_no_burst(grid, seed):
    model = grid.network()
    readings = grid.readings(model, 30, world=dataclasses.replace(grid.noisy, daily_demand_noise=0.05), seed=seed)
    gappy, kept = readings.series[0], np.r_[:300, 400:720]
    gappy = dataclasses.replace(gappy, times=gappy.times[kept], values=gappy.values[kept])
    readings = dataclasses.replace(readings, series=(gappy, *readings.series[1:]))
    assert detect_bursts(model, readings, WEEK).tables["bursts"].rows == ()


def test_the_command_and_a_record_too_short(grid, tmp_path, capsys):
    model = grid.network()
    (tmp_path / "grid.inp").write_bytes(model.text)
    write_readings(grid.readings(model, 10, [SimulatedLeak("E50", 6 / HOUR, 8 * DAY)]), tmp_path)
    flags = ["--pressure", str(tmp_path / "pressure.csv"), "--flow", str(tmp_path / "flow.csv")]
    assert main(["bursts", str(tmp_path / "grid.inp"), *flags, "--out", str(tmp_path / "out")]) == 0
    assert "burst at logger J50" in capsys.readouterr().out
    assert "J50,burst" in (tmp_path / "out" / "bursts.csv").read_text()
    with pytest.raises(InputError, match="at least 72 hours"):
        detect_bursts(model, grid.readings(model, 2))
