"""The benchmarks' own arithmetic, against values from elsewhere."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm

from leaklocator.benchmarks import reliability
from leaklocator.benchmarks._shared import ROOT
from leaklocator.benchmarks._suites import outcomes
from leaklocator.core.example.town import town_model
from leaklocator.core.inference.search_area import CONFIDENCE, least_area, pipe_ids
from leaklocator.core.network.reader import parse_network
from leaklocator.core.result import Leak, Result, RunnerUp, Verdict

NETWORK = parse_network(town_model().encode())
PIPES = pipe_ids(NETWORK)


def answer(probability, odds):
    leaks = (Leak(PIPES[0], "", 1.0, pipe_probability=dict(zip(PIPES, probability))),) if len(probability) else ()
    return Result("bayes", Verdict.LEAK, "", leaks, runner_up=RunnerUp("leak", None, odds, ""))


def test_the_area_at_the_products_level_is_the_products():
    probability = np.random.default_rng(0).dirichlet(np.full(len(PIPES), 0.3))
    pipes, mass = reliability.areas(NETWORK, dict(zip(PIPES, probability)))[reliability.LEVELS.index(CONFIDENCE)]
    own = least_area(probability, NETWORK.length[NETWORK.pipes])
    assert tuple(pipes) == pipe_ids(NETWORK, own)
    assert mass == pytest.approx(probability[own].sum())


@pytest.mark.parametrize("sharpened", [1, 3])
def test_honest_probabilities_come_true_and_sharpened_ones_do_not(sharpened):
    random, stated = np.random.default_rng(0), []
    for true in random.dirichlet(np.full(len(PIPES), 0.3), 600):
        case = {"leaks": [{"pipe": random.choice(PIPES, p=true)}]}
        stated.append(reliability.claims(NETWORK, answer(true**sharpened, 1000), case))
    gaps = [mass - held / total for mass, held, total in reliability.by_level(stated)]
    assert max(np.abs(gaps)) < 0.05 if sharpened == 1 else max(gaps) > 0.2


def test_the_chance_of_a_leak_follows_the_odds_for_the_answer():
    uniform, leaking, sound = np.ones(len(PIPES)), {"leaks": [{"pipe": PIPES[0]}]}, {"leaks": []}
    told = [(uniform, 3, sound), (uniform, 1000, leaking), ([], 3, leaking), ([], 99, sound)]
    stated = [reliability.claims(NETWORK, answer(probability, odds), case) for probability, odds, case in told]
    assert [claim["chance"] for claim in stated] == pytest.approx([0.75, 1000 / 1001, 0.25, 0.01])
    assert reliability.by_band(stated) == [(0, 1), (1, 1), (0, 1), (1, 1)]


def test_the_interval_ends_where_the_count_is_just_significant():
    ends = np.array(reliability.interval(7, 30))
    assert norm.cdf((7 / 30 - ends) / np.sqrt(ends * (1 - ends) / 30)) == pytest.approx([0.95, 0.05], abs=1e-3)


def test_leaks_outside_the_area_are_told_from_those_missed():
    assert outcomes({"scores": {"bayes": {"leaks": 36, "in_search_area": 0.917, "misled": 0.056}}}) == (33, 2, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")
def test_peak_memory_is_the_commands_own():
    ballast = b"x" * (300 << 20)
    line = [sys.executable, ROOT / "benchmarks" / "_stopwatch.py", sys.executable, "-c", "b'x' * (100 << 20)"]
    assert 100 < float(subprocess.check_output(line).split()[1]) < 200 < len(ballast) >> 20
