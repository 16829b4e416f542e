import dataclasses
import json

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.crew.feedback import apply_feedback
from leaklocator.core.crew.planning import plan_search
from leaklocator.core.crew.source import pipes_in
from leaklocator.core.errors import InputError
from leaklocator.core.network.reader import parse_network
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import read_result


def one_leak(chances, **more):
    leak = Leak(next(iter(chances)), "J1", 10.0, None, tuple(chances), chances, **more)
    return Result("bayes", Verdict.LEAK, "", (leak,), leak.search_area)


def test_silence_follows_bayes_rule(town):
    first = apply_feedback(one_leak({"P10": 0.6, "P11": 0.3, "P12": 0.1}), clear="P10", model=town, miss=0.2, doubt=0)
    assert first.leaks[0].pipe_probability == pytest.approx({"P11": 30 / 52, "P10": 12 / 52, "P12": 10 / 52})
    assert first.leaks[0].pipe == "P11" == next(iter(first.pipe_scores))
    second = apply_feedback(first, clear="P10", model=town, miss=0.2, doubt=0)
    assert second.leaks[0].pipe_probability["P10"] == pytest.approx(0.024 / 0.424)
    assert "P10" not in second.search_area


def test_the_models_share_of_the_chance_fades_along_the_main_before_the_update():
    rows = ["[JUNCTIONS]", *(f"J{n} 0 1" for n in range(1, 6)), "[RESERVOIRS]", "J0 50", "[PIPES]"]
    rows += [*(f"P{n} J{n} J{n + 1} 100 100 120" for n in range(5)), "[OPTIONS]", "Units CMH", "[END]"]
    near = np.exp(-np.array([0, 0, 100, 200, 300]) / 300)
    expected = (0.7 * np.eye(5)[0] + 0.3 * near / near.sum()) * [0.2, 1, 0.2, 1, 1]
    model = parse_network("\n".join(rows).encode())
    leak = apply_feedback(one_leak({"P0": 1.0}), clear=["P0", "P2"], model=model, miss=0.2, doubt=0.3).leaks[0]
    assert [leak.pipe_probability[f"P{n}"] for n in range(5)] == pytest.approx(expected / expected.sum())


def test_two_finds_are_paired_with_two_leaks_in_the_likeliest_way(town):
    # P10 is the likeliest pipe of both, but only the first leak can be on P11.
    leaks = one_leak({"P10": 0.6, "P11": 0.4}).leaks + one_leak({"P10": 0.5, "P12": 0.5}).leaks
    updated = apply_feedback(Result("bayes", Verdict.LEAK, "", leaks), found=["P10", "P11"], model=town, doubt=0)
    assert [(leak.pipe, leak.search_area) for leak in updated.leaks] == [("P11", ()), ("P10", ())]


def test_a_sure_result_that_is_wrong_moves_next_door(town):
    link = town.link_index["P100"]
    ends = {town.start[link], town.end[link]}
    beside = {town.link_ids[other] for other in town.pipes if {town.start[other], town.end[other]} & ends}
    once = apply_feedback(one_leak({"P100": 1.0}), clear="P100", model=town)
    assert beside <= set(once.search_area)
    assert next(stop.visit for stop in plan_search(once, town).stops if stop.pipe == "P100") == 2
    assert apply_feedback(once, clear="P100", model=town).pipe_scores["P100"] < 0.2


def test_the_order_of_reports_does_not_matter_and_a_file_counts_once(result, tmp_path):
    a, b = result.leaks[0].search_area[1:3]
    returned = tmp_path / "back.csv"
    returned.write_text(f"Pipe;Status;Note\n{a};Clear.;dry\nP1;to do;\nP2;No access;dog\n", encoding="utf-8")
    one = apply_feedback(apply_feedback(result, returned), clear=b)
    other = apply_feedback(apply_feedback(apply_feedback(result, clear=b), returned), returned)
    assert one.pipe_scores == other.pipe_scores and one.leaks == other.leaks
    assert ("P2", "", None, "dog") in one.tables["feedback"].rows


def test_a_find_ends_only_its_own_search(result):
    pipe = result.leaks[1].search_area[1]
    updated = apply_feedback(result, found=pipe)
    assert (updated.leaks[1].pipe, updated.leaks[1].search_area, updated.pipe_scores[pipe]) == (pipe, (), 1.0)
    assert set(result.leaks[0].search_area) <= set(updated.search_area) and f"Found on {pipe}." in updated.summary
    assert [(walk.found, bool(walk.stops)) for walk in plan_search(updated).walks] == [(False, True), (True, False)]
    assert plan_search(apply_feedback(updated, found="=1+2")).stops == []


def test_a_find_far_away_is_another_leak(result_with):
    updated = apply_feedback(result_with(("P10", 20, 9.0)), found="P200")
    assert updated.leaks[0].pipe == "P10" and "does not explain" in updated.warnings[0]


def test_scores_never_become_probabilities(town):
    ranked = Result("angle", Verdict.LEAK, "", (Leak("P10", "J1", 9.0),), ("P10", "P11"), "angle", {"P10": 2, "P11": 1})
    updated = apply_feedback(ranked, clear="P10", model=town)
    assert (updated.leaks[0].pipe, updated.leaks[0].pipe_probability, updated.score_name) == ("P11", {}, "priority")
    assert "%" not in updated.summary


def test_clearing_part_of_a_ranked_area_does_not_widen_it(result_with):
    likely = result_with(("P100", 60, 9.0))
    ranked = dataclasses.replace(likely, leaks=(dataclasses.replace(likely.leaks[0], pipe_probability={}),))
    assert len(apply_feedback(ranked, clear="P100").search_area) <= len(ranked.search_area)


def test_a_quiet_stretch_widens_to_the_whole_pipe(town):
    earlier = one_leak({"Trunk": 0.8, "P1": 0.2}, position_m=250.0, position_interval_m=(200.0, 320.0))
    leak = apply_feedback(earlier, clear="Trunk", model=town, doubt=0).leaks[0]
    assert leak.pipe_probability["Trunk"] == pytest.approx(0.8 * 0.19 / (0.8 * 0.19 + 0.2))
    assert leak.position_interval_m is None


def test_the_command_writes_a_new_result_and_keeps_every_earlier_one(stored, tmp_path, capsys):
    before, first, second = (stored / "result.json").read_bytes(), tmp_path / "first", tmp_path / "second"
    for source, out, status in ((stored, first, 0), (stored, first, 0), (first, second, 0)):
        assert main(["feedback", str(source), "--clear", "=1+2", "--out", str(out)]) == status
    for source, out in ((stored, stored), (first, first), (second, first), (second, stored)):
        assert main(["feedback", str(source), "--clear", "=1+2", "--out", str(out)]) == 2
    assert "never replaces" in capsys.readouterr().err and (stored / "result.json").read_bytes() == before
    assert [read_result(out).record["feedback"]["clear"] for out in (first, second)] == [{"=1+2": 1}, {"=1+2": 2}]
    assert "'=1+2,clear,1" in (first / "feedback.csv").read_text()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "pipe,status\nP1,clear\nP2,maybe\n", "line 3: the status of pipe 'P2' is 'maybe'"),
        ("a.csv", "pipe,status\nQ9,clear\n", "line 2: 'Q9' is not a pipe"),
        ("a.csv", "pipe,status,visit\nP1,clear,1.5\n", "line 2: the visit"),
        ("a.csv", "pipe,status\nP1,to do\n", "nothing to update"),
        ("a.gpkg", "", "not a GeoPackage"),
        ("a.gpkg", "SQLite format 3\0 cut short", "is damaged"),
    ],
)
def test_bad_reports_are_refused(result, tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        apply_feedback(result, tmp_path / name)


def test_newer_feedback_is_refused(result):
    record = json.loads(json.dumps(apply_feedback(result, clear="P1").record))
    record["feedback"]["format"] += 1
    with pytest.raises(InputError, match="newer Leak Locator"):
        plan_search(dataclasses.replace(result, record=record))


def test_typed_ids_may_hold_commas_and_spaces(town):
    network = dataclasses.replace(town, link_ids=("a,b", "High St", *town.link_ids[2:]))
    assert pipes_in("a,b; High St, P7 P8,", network) == ["a,b", "High St", "P7", "P8"]
