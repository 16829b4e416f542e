"""The charts, sentences and files that explain a result, against the planted leak and the raw readings."""

import csv
import dataclasses
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklocator import InputError, Kind, Leak, Result, Timing, Verdict, cli, try_leak
from leaklocator.core.charts import Chart, Curve, Role
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, SimulatedLeak, sensors_at, simulate
from leaklocator.core.messages import Display
from leaklocator.core.methods.registry import run_method
from leaklocator.core.quantities import Units
from leaklocator.core.reasons import facts
from leaklocator.core.reasons.loggers import logger_chart
from leaklocator.core.reasons.odds import trial_sentence
from leaklocator.core.reasons.over_time import Trace, night_flow_chart, trace_chart, trace_of, traces
from leaklocator.core.result_files import write_result
from leaklocator.core.sensors.readings import Clock
from leaklocator.core.units import DAY, HOUR
from leaklocator.core.why import TrialLeak

US = Display(Units.named("us"))
PSI, GPM = 1.4223, 4.4029  # in a metre of water, and in a m3/h


@pytest.fixture(scope="module")
def found(evidence):
    return run_method(evidence[1])


def every_chart(result):
    charts = [logger_chart(result), night_flow_chart(result), trace_chart(result)]
    return charts + [trace_chart(result, trace, difference=True) for trace in traces(result)]


def test_the_night_flow_is_the_meters_quietest_hour_in_the_readers_units(lab, found):
    (meter,) = lab.logged(lab.village(), {"h4_4": 8}).of_kind(Kind.FLOW)
    quietest = meter.values[: 4 * 96].reshape(4, 24, 4).mean(axis=2).min(axis=1) * HOUR * GPM
    chart = night_flow_chart(found).shown(US)
    assert chart.label == "Night flow (gpm)" and chart.curves[0].values == pytest.approx(quietest, rel=0.03)
    assert chart.marks == ((np.datetime64(MONDAY + timedelta(days=3)), "Leak starts"),)
    before, after, leak = (float(word.split()[-1]) for word in chart.sentence.split(" gpm")[:3])
    assert (before, after, leak) == pytest.approx((quietest[:3].mean(), quietest[3], 8 * GPM), rel=0.1)


def test_each_row_holds_its_own_loggers_figures(found):
    trial = found.why.trial("h0_0")
    chart, why = logger_chart(found, trial).shown(US), found.why
    columns = [why.loggers.tolist().index(name) for name in chart.names]
    assert sorted(columns) == list(range(10)) and chart.names[0] == "n6_4"  # on the leak's street
    for curve, values in zip(chart.curves, (why.measured, why.predicted, trial.predicted)):
        assert curve.values == pytest.approx(values[columns] * PSI, rel=2e-3)
    assert chart.curves[0].error == pytest.approx(2 * why.measured_sd[columns] * PSI, rel=2e-3)


def test_the_difference_shows_the_leak_as_a_step(found):
    measured, without, _ = trace_chart(found, Trace("zone", 0), difference=True).curves
    assert not without.values.any()
    assert (measured.values[:72].mean(), measured.values[72:].mean()) == pytest.approx((0, 8), abs=1.2)
    assert trace_chart(found, trace_of(found, "n3_3")).title == "n3_3" and trace_of(found, "n1_1") is None


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(6, 40), st.integers(3, 500)), min_size=1, max_size=5))
def test_no_line_crosses_a_gap_and_no_value_is_lost(stretches):
    hours = np.cumsum([step for length, gap in stretches for step in (gap, *[1] * length)])
    chart = Chart("", "", curves=(Curve("", Role.MEASURED, hours * 1.0),), times=hours.astype("datetime64[h]"))
    drawn = chart.shown(Display())
    values = drawn.curves[0].values
    assert len(drawn.times) == len(values) and values[~np.isnan(values)] == pytest.approx(hours)
    assert np.nanmax(np.diff(values)) == pytest.approx(1) and np.isnan(values).sum() == len(stretches) - 1


def test_with_only_a_meter_the_night_flow_is_the_reason(lab):
    network = lab.village()
    result = run_method(build_evidence(network, lab.logged(network, {"h4_4": 8}, pressure=[]), lab.timing))
    assert [bool(chart.curves) for chart in every_chart(result)] == [False, True, True, True]
    assert "meters" in logger_chart(result, result.why.trial("h0_0")).sentence
    assert "about as well" in try_leak(result, "h0_0").summary


def test_with_no_meter_the_loggers_are(lab):
    network = lab.village()
    result = run_method(build_evidence(network, lab.logged(network, {"h4_4": 15}, flow=[]), lab.timing))
    assert [bool(chart.curves) for chart in every_chart(result)] == [True, False, *[True] * 11]


@pytest.mark.parametrize(("method", "leaks"), [("bayes", 0), ("monte-carlo", 1)])
def test_a_snapshot_has_points_and_no_dates(lab, method, leaks):
    network = lab.village()
    day = simulate(network, sensors_at(lab.loggers, ["inlet"]), DAY, [SimulatedLeak("h4_4", 70 / HOUR)], step=900)
    once = [dataclasses.replace(s, times=np.zeros(1, s.times.dtype), values=s.values[48:49]) for s in day.series]
    readings = dataclasses.replace(day, series=tuple(once), clock=Clock.SNAPSHOT)
    result = run_method(build_evidence(network, readings, Timing(at=(MONDAY + timedelta(hours=12)).time())), method)
    charts = [chart.shown(US) for chart in every_chart(result)]
    assert len(result.leaks) == leaks and not charts[1].curves and all(chart.names for chart in charts if chart.curves)
    assert not any(len(chart.times) or "nan" in chart.sentence or "?" in chart.sentence for chart in charts)
    assert facts.period_lines(result) == ["One snapshot of readings, at 12:00"]
    assert (result.why.measured_sd > 0.1).all()  # with no baseline, the model's own error counts
    assert not any("since" in facts.leak_line(leak) for leak in result.leaks)


def test_with_no_leak_nothing_is_said_of_one(evidence):
    result = run_method(evidence[0])
    assert {curve.role for chart in every_chart(result) for curve in chart.curves} == {Role.MEASURED, Role.WITHOUT_LEAK}
    assert "10 of 10" in logger_chart(result).sentence and "in the window" in night_flow_chart(result).sentence
    assert facts.loss_line(result, 2.0, "EUR") == ""


@pytest.mark.parametrize(
    ("odds", "replaces", "words"),
    [
        (0.5, 0, "about as well"),
        (0.125, 0, "less well than the best place: about 8 to 1 against"),
        (0.004, 0, "much worse than the best place: about 250 to 1 against"),
        (0.0, 0, "over 1,000 to 1 against"),
        (0.02, None, "less likely than no leak at all: about 50 to 1 against"),
        (9.0, None, "better than no leak"),
    ],
)
def test_odds_are_put_in_words(odds, replaces, words):
    sentence = US(trial_sentence(Result("", Verdict.LEAK, ""), TrialLeak("p", 10.0, np.zeros(1), odds, replaces)))
    assert sentence.startswith("A leak of 44 gpm on p ") and words in sentence


def test_money_is_left_out_until_there_is_a_price():
    result = Result("", Verdict.LEAK, "", (Leak("a", "n", 7.0), Leak("b", "n", 3.0)))
    assert US(facts.loss_line(result)) == "About 63,000 gal lost a day."
    assert facts.loss_line(result, 1.5, "EUR") == "About 240 m3 lost a day, worth 360 EUR."


def test_the_reasons_are_written_and_a_pipe_is_tried_from_the_command_line(found, tmp_path, capsys):
    def rows(name):
        with open(tmp_path / name, newline="") as file:
            return list(csv.DictReader(file))

    write_result(found, tmp_path)
    written = {row["node"]: float(row["measured_m"]) for row in rows("logger_changes.csv")}
    assert written == pytest.approx(dict(zip(found.why.loggers.tolist(), found.why.measured)), abs=1e-4)
    added = [float(row["with_leak_m3h"]) - float(row["without_leak_m3h"]) for row in rows("nightly_flow.csv")]
    assert added == pytest.approx([0, 0, 0, 8], abs=1)
    misfits = []
    for pipe, words in (("h4_4", "about as well"), ("h0_0", "much worse")):
        assert cli.main(["trial", str(tmp_path), "--pipe", pipe, "--units", "us", "--out", str(tmp_path)]) == 0
        said = capsys.readouterr().out
        assert words in said and "gpm" in said and said.count(" psi") == 20
        misfits.append(max(abs(float(row["measured_m"]) - float(row["predicted_m"])) for row in rows("trial.csv")))
    assert misfits[1] > 5 * misfits[0]
    assert cli.main(["trial", str(tmp_path), "--pipe", "nowhere"]) == 2 and "not a pipe" in capsys.readouterr().err


def test_a_result_without_reasons_says_that_a_new_run_has_them(found):
    with pytest.raises(InputError, match="new run will show"):
        try_leak(dataclasses.replace(found, why=None), "h4_4")
