import dataclasses
import json
import sys
from datetime import timedelta

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.classifiers.classifier import read_classifier, write_classifier
from leaklocator.core.classifiers.classify import classify
from leaklocator.core.classifiers.leaks import draw_leaks
from leaklocator.core.classifiers.train import train
from leaklocator.core.classifiers.zones import pipe_zones
from leaklocator.core.errors import InputError, MissingPackage
from leaklocator.core.example.simulate import MONDAY, SimulatedLeak, write_readings
from leaklocator.core.network.graph import nearest_of
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

WEEK = Timing(Period(MONDAY, MONDAY + timedelta(days=7)))
QUICK = {"simulations": 150, "min_flow": 2.0, "max_flow": 8.0}
NEAREST = {"E50": "J50", "E04": "J05", "E54": "J55", None: None}


@pytest.fixture(scope="module")
def model(grid):
    return grid.network()


@pytest.fixture(scope="module")
def days(grid, model):
    """A leak-free week and a day with a leak on this pipe, by full EPANET runs of a network unlike its model."""
    return {pipe: grid.readings(model, 8, [SimulatedLeak(pipe, 5 / HOUR, 7 * DAY)] if pipe else []) for pipe in NEAREST}


@pytest.fixture(scope="module")
def trees(model, days):
    return train(model, days[None], WEEK, **QUICK).classifier


@pytest.mark.parametrize("learner", ["lightgbm", "lstm"])
def test_a_saved_classifier_names_the_zone_of_independent_leaks(model, days, learner, tmp_path):
    training = train(model, days[None], WEEK, out=tmp_path, learner=learner, **QUICK)
    assert training.record["test"]["true_or_adjoining"] > 0.8 and training.record["test"]["false_alarms"] < 0.1
    assert {pipe: classify(model, days[pipe], tmp_path, WEEK).zone for pipe in days} == NEAREST
    fresh, saved = (classify(model, days["E50"], own, WEEK) for own in (training.classifier, tmp_path))
    assert fresh.tables == saved.tables


def test_the_papers_feature_is_its_deficit_and_beats_chance(model, days):
    training = train(model, days[None], WEEK, feature="deficit", simulations=150, min_flow=30.0, max_flow=60.0)
    classifier = training.classifier
    series = next(s for s in days[None].series if s.sensor.element == classifier.loggers[0])
    heads = series.values[: 5 * 24] + model.elevation[model.node_index[classifier.loggers[0]]]
    assert classifier.features.reference[0] == pytest.approx(heads.min() + 0.95 * np.ptp(heads))
    assert training.record["test"]["accuracy"] > 2.5 / 7  # chance is 1 / 7; library versions move it by 0.02
    assert len(classify(model, days["E50"], classifier, WEEK).tables["hours"].rows) == 24


def test_zones_are_those_of_the_search_and_no_pipe_is_on_both_sides(model, days):
    with Replay(Channels(model, days[None])) as replay:
        zones, of_node = pipe_zones(model, replay.channels.loggers), nearest_of(model, replay.channels.loggers)
        leaks = draw_leaks(replay, zones, 600, (1.0, 2.0), np.random.default_rng(0))
    assert np.all((zones == of_node[model.start]) | (zones == of_node[model.end]))
    assert not set(leaks.pipe[leaks.for_test]) & set(leaks.pipe[~leaks.for_test])
    assert np.bincount(leaks.zone).tolist() == [100] * 6


def test_the_test_days_teach_nothing(model, days, trees):
    later = 0.05 * (np.arange(8 * 24) >= 5 * 24)
    series = (dataclasses.replace(days[None].series[0], values=days[None].series[0].values + later),)
    other = train(model, dataclasses.replace(days[None], series=series + days[None].series[1:]), WEEK, **QUICK)
    assert np.array_equal(other.classifier.weights["trees"], trees.weights["trees"])


def test_a_spell_is_dated_and_later_hours_change_no_earlier_label(model, days, trees):
    whole = classify(model, days["E50"], trees)
    zone, start, end = whole.tables["spells"].rows[-1]
    assert zone == "J50" and "2024-03-11 00:00" <= start <= "2024-03-11 09:00" and end == "2024-03-12 00:00"
    cut = classify(model, days["E50"], trees, Timing(window=Period(MONDAY, MONDAY + timedelta(hours=178))))
    assert cut.tables["hours"].rows == whole.tables["hours"].rows[:178]


def test_lost_sensors_new_heights_and_another_model(grid, model, days, trees):
    def without(element):
        series = tuple(s for s in days["E50"].series if s.sensor.element != element)
        return dataclasses.replace(days["E50"], series=series)

    found = classify(model, without("J35"), trees, WEEK)
    assert found.zone == "J50" and any("J35" in warning for warning in found.warnings)
    with pytest.raises(InputError, match="trained with the flow at Main"):
        classify(model, without("Main"), trees, WEEK)
    own, *others = days[None].series
    lowered = dataclasses.replace(own, sensor=dataclasses.replace(own.sensor, height_m=-0.5), values=own.values - 0.5)
    assert classify(model, dataclasses.replace(days[None], series=(lowered, *others)), trees).zone is None
    with pytest.raises(InputError, match="other nodes or links"):
        classify(grid.network(more="[PIPES]\nNew J00 J11 10 100 100"), days[None], trees)


def test_past_leaks_are_learnt_from_and_every_fifth_is_tested(grid, model, tmp_path):
    pipes = ["E50", "E04", "E54", "S40", "E50"]
    leaks = [SimulatedLeak(p, 5 / HOUR, (7 + n) * DAY, repaired=(8 + n) * DAY) for n, p in enumerate(pipes)]
    rows = [f"{pipe},2024-03-{11 + n},2024-03-{12 + n}" for n, pipe in enumerate(pipes)]
    history, readings = tmp_path / "past.csv", grid.readings(model, 12, leaks)
    history.write_text("\n".join(["pipe,start,end", *rows, "E11,2025-01-01,"]))
    training = train(model, readings, WEEK, history, **QUICK)
    assert training.record["past_leaks"] == {"trained": 4, "tested": 1}
    assert training.record["test_on_past_leaks"]["accuracy"] > 0.8
    assert "1 of 6 past leaks" in training.warnings[-1]
    for row, message in (("X,2024-03-12,", "line 2: the model has no pipe 'X'"), ("E50,2024-03-05,", "the baseline")):
        history.write_text(f"pipe,start,end\n{row}\n")
        with pytest.raises(InputError, match=message):
            train(model, readings, WEEK, history, **QUICK)


def test_a_history_whose_ends_are_under_another_name_is_refused(model, days, tmp_path):
    (tmp_path / "past.csv").write_text("pipe,start,fixed\nE50,2024-03-11,2024-03-12\n")
    with pytest.raises(InputError, match="pipe, start, end are needed"):
        train(model, days[None], WEEK, tmp_path / "past.csv")


def test_damaged_and_newer_files_are_refused(trees, tmp_path):
    path = tmp_path / "classifier.npz"
    write_classifier(trees, path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    about = json.loads(arrays["about"].tobytes())
    newer = np.frombuffer(json.dumps({**about, "format": 2}).encode(), np.uint8)
    for change, message in (({"about": newer}, "newer"), ({"weights.trees": arrays["weights.trees"][:99]}, "damaged")):
        np.savez(path, **{**arrays, **change})
        with pytest.raises(InputError, match=message):
            read_classifier(path)
    for content in (whole[: len(whole) // 2], b"pipe,start\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a Leak Locator classifier"):
            read_classifier(path)


def test_training_refuses_early(grid, model, days, monkeypatch):
    with pytest.raises(InputError, match="two days"):
        train(model, grid.readings(model, 1))
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(MissingPackage, match="torch"):
        train(model, days[None], WEEK, learner="lstm")


def test_the_commands(model, days, tmp_path):
    (tmp_path / "grid.inp").write_bytes(model.text)
    write_readings(days["E04"], tmp_path)
    files = ["--pressure", str(tmp_path / "pressure.csv"), "--flow", str(tmp_path / "flow.csv")]
    flags = [str(tmp_path / "grid.inp"), *files, "--baseline", "2024-03-04", "2024-03-11", "--out", str(tmp_path / "o")]
    assert main(["train", *flags, "--simulations", "150"]) == 0
    assert main(["classify", *flags, "--classifier", str(tmp_path / "o" / "classifier.npz")]) == 0
    assert json.loads((tmp_path / "o" / "classification.json").read_text(encoding="utf-8"))["zone"] == "J05"
