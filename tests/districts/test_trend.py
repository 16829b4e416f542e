"""Seeded series of night flows, whose truth is known."""

import numpy as np
import pytest

from leaklocator.core.districts.doubts import season_doubt
from leaklocator.core.districts.nights import Balances
from leaklocator.core.districts.trend import Status, find_trend


def series(seed, count=60, walk=0.15):
    """About 20, with a scatter of 1, a higher weekend, and a tenth of the nights unread."""
    random = np.random.default_rng(seed)
    flows = 20 + random.normal(size=count) + walk * random.normal(size=count).cumsum() + (np.arange(count) % 7 > 4)
    flows[:-8][random.random(count - 8) < 0.1] = np.nan
    return flows


def stepped(flows, size, nights):
    return flows + size * (np.arange(len(flows)) >= len(flows) - nights)


@pytest.mark.parametrize("count", [10, 60])
def test_false_alarms_are_rare(count):
    found = [find_trend(series(seed, count), 20.0).status for seed in range(300)]
    assert found.count(Status.RISE) <= 6 and sum(status.rising for status in found) <= 24


def test_a_step_is_found_dated_and_sized():
    trends = [find_trend(stepped(series(seed), 6, 6), 20.0) for seed in range(100)]
    risen = [trend for trend in trends if trend.status is Status.RISE]
    assert len(risen) >= 92 and np.mean([trend.start == 54 for trend in risen]) > 0.9
    assert 0.8 < np.mean([abs(trend.rise - 6) < trend.margin for trend in risen]) < 0.99


def test_one_night_is_never_plain_and_one_that_has_passed_is_nothing():
    assert find_trend(stepped(series(1), 20, 1), 20.0).status is Status.POSSIBLE_RISE
    assert find_trend(stepped(stepped(series(1), 20, 5), -20, 4), 20.0).status is Status.STEADY


def test_a_repaired_burst_and_the_end_of_a_dip_are_no_rise():
    assert not find_trend(stepped(stepped(series(2), 10, 14), -10, 4), 20.0).status.rising
    assert not find_trend(stepped(stepped(series(2), -10, 9), 10, 5), 20.0).status.rising


def test_an_earlier_large_repair_hides_no_new_burst():
    trend = find_trend(stepped(stepped(series(3, 120), -15, 70) + 15, 6, 5), 20.0)
    assert (trend.status, trend.start) == (Status.RISE, 115)


def test_a_burst_soon_after_a_repair_is_compared_with_the_nights_between():
    trend = find_trend(stepped(stepped(series(3), -10, 15) + 10, 8, 4), 20.0)
    assert (trend.status, trend.rise) == (Status.RISE, pytest.approx(8, abs=2))


def test_a_creep_is_a_slow_rise():
    trend = find_trend(series(4, 200, walk=0) + np.arange(200) * 0.06, 30.0)
    assert (trend.status, trend.start, trend.rise) == (Status.SLOW_RISE, None, pytest.approx(6, abs=1.5))


def test_a_rise_that_last_year_or_the_neighbours_share_is_doubted():
    def doubt(*columns):
        flows = np.column_stack(columns)
        found = Balances(*[None] * 6, flows, flows, flows + 30, *[None] * 6)
        return season_doubt(found, 0, find_trend(flows[:, 0], 20.0), list(range(1, len(columns))))

    quiet = [series(seed, 420, walk=0) for seed in range(5)]
    risen = [stepped(each, 8, 10) for each in quiet]
    assert doubt(risen[0], *quiet[1:]) == ""
    assert "other districts" in doubt(*risen)
    assert "year earlier" in doubt(stepped(stepped(risen[0], 8, 374), -8, 300))
