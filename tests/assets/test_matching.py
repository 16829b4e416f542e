from datetime import date

import numpy as np
import pytest

from leaklocator.benchmarks.assets import disguise, rightly_matched
from leaklocator.core.assets.lines import Lines
from leaklocator.core.assets.matching import match_by_geometry, match_by_id
from leaklocator.core.assets.prior import asset_risks, pipe_prior, read_prior, write_prior
from leaklocator.core.assets.scores import score_assets
from leaklocator.core.errors import InputError
from leaklocator.core.inference.search_area import pipe_ids
from leaklocator.core.result import Result, Verdict

METRES, ORIGIN = np.ones(2), np.array([500000.0, 5600000.0])


def shapes(*lines):
    return [[np.array(line, dtype=float) + ORIGIN] for line in lines]


def shares(matching):
    pipes = pipe_ids(matching.network)
    return {(pipes[p], a): share for p, a, share in zip(matching.pipe, matching.asset, matching.of_pipe)}


@pytest.fixture
def recut(street):
    """Asset 0 holds pipe 1 and 30 m of pipe 2, asset 1 the rest of the street; the branch has none."""
    return match_by_geometry(street, shapes([(0, 1), (130, 1)], [(300, 1), (130, 1)], [(50, 0), (50, 40)]), METRES, 10)


@pytest.mark.parametrize("seed", range(3))
def test_nearest_places_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    paths, points = [random.uniform(0, 100, (4, 2)) for _ in range(5)], random.uniform(0, 100, (30, 2))
    near = Lines(paths, 7.0).near(points, 15.0)
    t = np.linspace(0, 1, 3000)[:, None, None]
    dense = [(path[:-1] + t * np.diff(path, axis=0)).reshape(-1, 2) for path in paths]
    true = np.array([[np.hypot(*(line - point).T).min() for line in dense] for point in points])
    assert near.distance == pytest.approx(true[near.point, near.line], abs=0.03)
    assert (true < 14.97).sum() <= len(near.point) <= (true < 15.03).sum()


@pytest.mark.parametrize(("seed", "shift"), [(0, 2.0), (1, 2.0), (2, 8.0)])
def test_a_shifted_and_recut_copy_matches(town, seed, shift):
    copy = disguise(town, shift, seed=seed)
    matching = match_by_geometry(town, [[line] for line in copy.lines], METRES, 10)
    assert rightly_matched(town, copy, [(*pair, share) for pair, share in shares(matching).items()]) > 0.99
    assert f"about {shift:.1f} m" in matching.warnings[0]


def test_lengths_are_shared_and_the_unmatched_reported(recut):
    assert shares(recut) == pytest.approx({("1", 0): 1, ("2", 0): 0.3, ("2", 1): 0.7, ("3", 1): 1}, abs=0.011)
    assert pipe_ids(recut.network, recut.unmatched_pipes) == ("side",)
    assert recut.unmatched_assets.tolist() == [2]  # it touches pipe 1, but across it
    assert recut.summary.startswith("75% ")


@pytest.mark.parametrize("seed", range(5))
def test_shares_are_the_overlaps_of_the_intervals_whatever_the_shift(street, seed):
    random = np.random.default_rng(seed)
    cuts, shift = np.array([0, *(random.uniform(20, 80, 3) + np.arange(3) * 100), 300]), random.uniform(3, 5, 2)
    lines = [[(a, 0), (b, 0)] for a, b in zip(cuts, cuts[1:])] + [[(200, 0), (200, 100)]]
    found = shares(match_by_geometry(street, shapes(*(np.array(lines) + shift)), METRES, 10))
    expected = {("side", 4): 1.0}
    for pipe, asset in np.ndindex(3, 4):
        if (metres := min(cuts[asset + 1], 100 * pipe + 100) - max(cuts[asset], 100 * pipe)) > 0:
            expected[str(pipe + 1), asset] = metres / 100
    assert found == pytest.approx(expected, abs=0.011)


def test_a_missing_asset_is_not_made_up_from_its_neighbours(street):
    matching = match_by_geometry(street, shapes([(0, 0), (100, 0)], [(200, 0), (300, 0)]), METRES, 10)
    assert set(shares(matching)) == {("1", 0), ("3", 1)}


def test_a_main_beside_the_modelled_one_is_left_unmatched_but_twins_share(street):
    main, branch = [(0, 0), (300, 0)], [(200, 0), (200, 100)]
    matching = match_by_geometry(street, shapes(main, [(0, 3), (300, 3)], branch, branch), METRES, 10)
    assert matching.unmatched_assets.tolist() == [1]
    assert shares(matching)["side", 2] == shares(matching)["side", 3] == pytest.approx(0.5)
    assert "on top of others" in matching.warnings[0]


def test_a_layer_elsewhere_is_refused(street):
    with pytest.raises(InputError, match="Check the CRS"):
        match_by_geometry(street, shapes([(0, 500), (300, 500)]), METRES, 10)


def test_ids_may_repeat_be_listed_or_be_respelled(street):
    lines = shapes(
        [(0, 0), (25, 0)], [(25, 0), (100, 0)], [(100, 0), (300, 0)], [(200, 0), (200, 100)], [(0, 9), (9, 9)]
    )
    matching = match_by_id(street, ["1", "1.0", "2; 3", "SIDE", "gone"], lines, METRES)
    assert shares(matching) == pytest.approx({("1", 0): 0.25, ("1", 1): 0.75, ("2", 2): 1, ("3", 2): 1, ("side", 3): 1})
    assert matching.unmatched_assets.tolist() == [4] and not matching.warnings


def test_ids_that_agree_only_by_chance_are_doubted(street):
    assert "1 of 1 assets lie over" in match_by_id(street, ["1"], shapes([(900, 0), (990, 0)]), METRES).warnings[0]
    with pytest.raises(InputError, match="it has 'W-17', where the model has '1'"):
        match_by_id(street, ["W-17"], shapes([(0, 0), (9, 0)]), METRES)


def test_probability_is_shared_by_length_and_other_scores_are_not(recut):
    scores, area = {"2": 0.6, "side": 0.2, "1": 0.15, "3": 0.05}, ("2", "side")
    scored = score_assets(recut, Result("m", Verdict.LEAK, "", (), area, "probability", scores))
    assert scored.score == pytest.approx([0.33, 0.47, np.nan], abs=0.01, nan_ok=True)
    assert scored.rank == [2, 1, None]
    assert scored.search_length == pytest.approx([30, 70, 0], abs=1.1)
    assert "searched too: side" in scored.warnings[0]
    assert score_assets(recut, Result("m", Verdict.LEAK, "", (), area, "correlation", scores)).score[:2].tolist() == [
        0.6,
        0.6,
    ]
    with pytest.raises(InputError, match="another model"):
        score_assets(recut, Result("m", Verdict.LEAK, "", pipe_scores={"x": 1.0}))


def test_a_pipe_takes_the_mean_risk_along_it(recut):
    assert pipe_prior(recut, np.array([10.0, 0.0, 99.0])) == pytest.approx({"1": 10, "2": 3, "3": 0}, abs=0.11)
    assert pipe_prior(recut, np.array([np.nan, 4.0, 99.0])) == {"2": 4, "3": 4}


def test_risks_from_years_and_bursts():
    year, lengths = date.today().year, np.array([100.0, 100.0, 1000.0, 1.0])
    risks = asset_risks(np.array([year - 90.0, year, 0, 9999]), lengths, "year")
    assert risks == pytest.approx([100, 10, np.nan, np.nan], nan_ok=True)
    risks = asset_risks(np.array([3.0, 0, 3, 0]), lengths, "bursts")
    assert risks[0] > 1 > risks[1] > 0.5 and risks[2] < 1 and risks[3] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("values", "message"),
    [([1950, 1990], "look like years"), ([-1, 2], "zero or more"), ([0, 0], "zero"), ([np.nan] * 2, "usable")],
)
def test_values_that_are_no_risk_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        asset_risks(np.array(values, dtype=float), np.ones(2), "risk")


def test_the_prior_table_reads_back_and_names_its_bad_lines(street, tmp_path):
    path = tmp_path / "prior.csv"
    write_prior(path, {"1": 0.5, "side": 2.0})
    assert read_prior(street, path) == {"1": 0.5, "side": 2.0}
    path.write_text("Pipe ID;Weight\n1;0,5\n2;\n", encoding="utf-16")
    assert read_prior(street, path) == {"1": 0.5}
    for rows, message in {"9,1": "line 3: .*no pipe", "2,-1": "line 3: .*negative", "1,3": "line 3: .*twice"}.items():
        path.write_text(f"pipe,weight\n1,2\n{rows}\n")
        with pytest.raises(InputError, match=message):
            read_prior(street, path)
