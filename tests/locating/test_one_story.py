"""The pin, the table and the crew's route name the same place first."""

import csv

import numpy as np
import pytest

from leaklocator.core.crew.feedback import apply_feedback
from leaklocator.core.crew.planning import plan_search
from leaklocator.core.inference.search_area import pinned_area, pipe_ids
from leaklocator.core.methods.registry import run_method
from leaklocator.core.result_files import write_result


def pinned(network, chances):
    probability = np.array([chances.get(pipe, 0.0) for pipe in pipe_ids(network)])
    return pipe_ids(network, pinned_area(network, probability))


def test_the_pin_is_never_an_unlikely_pipe_between_likely_ones(lab):
    ring = {"h2_3": 0.2, "h3_3": 0.2, "v3_3": 0.2, "h2_4": 0.08, "v3_2": 0.07, "h0_6": 0.13, "h5_0": 0.12}
    assert pinned(lab.village(), ring)[0] in ("h2_3", "h3_3", "v3_3")
    apart = {
        "h0_3": 0.22,
        "h1_3": 0.1,
        "h2_3": 0.09,
        "h3_3": 0.09,
        "h4_3": 0.1,
        "h5_3": 0.21,
        "v3_3": 0.1,
        "v3_2": 0.09,
    }
    assert pinned(lab.village(), apart)[0] == "h0_3"


def test_among_pipes_about_as_likely_the_pin_is_in_the_middle(lab):
    area = pinned(lab.village(), {"h0_3": 0.203, "h1_3": 0.198, "h2_3": 0.198, "h3_3": 0.198, "h4_3": 0.203})
    assert area[0] == "h2_3" and sorted(area) == [f"h{x}_3" for x in range(5)]


@pytest.mark.parametrize(("method", "leaks"), [("bayes", 1), ("bayes", 2), ("correlation", 1), ("monte-carlo", 2)])
def test_every_walk_and_the_table_begin_at_the_pin_also_after_feedback(evidence, tmp_path, method, leaks):
    network, result = evidence[leaks].network, run_method(evidence[leaks], method)
    for each in (result, apply_feedback(result, clear=result.leaks[0].pipe, model=network)):
        pins = [leak.pipe for leak in each.leaks]
        assert [walk.hotspots[0].stops[0].pipe for walk in plan_search(each, network).walks] == pins
        with write_result(each, tmp_path).with_name("pipes.csv").open(encoding="utf-8-sig") as file:
            rows = sorted(csv.DictReader(file), key=lambda row: int(row["search_order"]))
        assert [row["pipe"] for row in rows[: len(pins)]] == pins
