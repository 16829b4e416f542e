import numpy as np
import pandas as pd
import pytest

from leaklocator.core.example.town import LEAK_FLOW, town_model, write_example
from leaklocator.core.network.graph import components
from leaklocator.core.network.reader import read_network


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    example = write_example(tmp_path_factory.mktemp("town"))
    tables = {file.kind.value: pd.read_csv(file.path, index_col=0, parse_dates=True) for file in example.data.files}
    return example, read_network(example.model), tables


def test_the_town_is_one_looped_network_drawn_to_scale(town):
    example, network, _ = town
    assert example.model.read_text() == town_model()
    assert not network.warnings
    assert 200 < len(network.junctions) < len(network.pipes) - 50 < 500
    assert not components(network, network.initially_open).any()
    drawn = [np.hypot(*np.diff(network.path(pipe), axis=0).T).sum() for pipe in network.pipes]
    assert drawn == pytest.approx(network.length, abs=0.5)


def test_it_runs_as_a_utility_would_want(town):
    _, network, tables = town
    (tank,) = network.tanks.values()
    assert 20 < tables["pressure"].min().min() < tables["pressure"].max().max() < 70
    assert tank.min_level + 0.3 < tables["level"].min().min() < tables["level"].max().max() < tank.max_level - 0.3


def test_night_use_rises_by_the_leak_in_the_window(town):
    example, _, tables = town
    use = (tables["flow"]["Trunk (m3/h)"] - tables["flow"]["Riser (m3/h)"]).between_time("01:00", "04:00")
    before, after = (
        use[p.holds(use.index.to_numpy())].mean() for p in (example.timing.baseline, example.timing.window)
    )
    assert after - before == pytest.approx(LEAK_FLOW * 3600, rel=0.15)
