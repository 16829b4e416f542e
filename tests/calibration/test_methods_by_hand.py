"""The methods of calibration against general solvers, closed forms and plain EPANET runs."""

import dataclasses
from datetime import timedelta

import numpy as np
import pytest
from scipy import optimize

from leaklocator.core.calibration.bursts import detect_bursts
from leaklocator.core.calibration.calibrate import calibrate
from leaklocator.core.calibration.cycles import Record, fit_cycle
from leaklocator.core.calibration.genetic import GlobalOptions, confirmed_search
from leaklocator.core.calibration.nodal import bounded_change
from leaklocator.core.example.simulate import EXACT, MONDAY, SimulatedLeak, sensors_at, simulate
from leaklocator.core.network.reader import parse_network
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

TWO_DAYS = Timing(Period(MONDAY, MONDAY + timedelta(days=2)))


def table(readings):
    return np.column_stack([series.values for series in readings.series])


def search(errors, genes, seed=0, **options):
    low, high = np.full(genes, 0.5), np.full(genes, 1.5)
    return confirmed_search(errors, low, high, GlobalOptions(seed=seed, **options), lambda *_: None)


@pytest.mark.parametrize("seed", range(3))
def test_the_genetic_search_reaches_a_curved_problems_minimum(seed):
    def errors(genes):
        return np.array([genes[0] ** 2 * genes[1] - 1.1, genes[1] ** 3 - 0.5, genes[0] + genes[1] - 2.1])

    least = np.linalg.norm(optimize.least_squares(errors, [1, 1]).fun)
    assert np.linalg.norm(errors(search(errors, 2, seed, population=100))) == pytest.approx(least, abs=0.001)


@pytest.mark.parametrize("failure", [5.0, np.nan])
def test_a_surrogates_winner_that_epanet_rejects_gives_way_to_the_next_finalist(failure, monkeypatch):
    """Beyond 1.2 the true model fits badly or has no solution, which its slopes at 1 do not show."""

    def errors(genes):
        return np.array([failure if genes[0] > 1.2 else genes[0] - 1.4, 0.0])

    ranked = np.array([[1.4]] * 6 + [[1.3], [1.1], [1.15], [0.9]])
    monkeypatch.setattr("leaklocator.core.calibration.genetic._evolve", lambda *_: ranked.copy())
    assert search(errors, 1) == [1.15]


def test_the_global_factors_run_alone_give_the_pressures_of_a_world_that_they_can_describe(grid):
    def model(**how):  # fittings that lose about as much as the pipes
        return parse_network(grid.text(**how).replace(" 2  Open", " 40  Open").encode())

    world = model(roughness=0.85)  # beyond the limit on roughness, so the bore must shrink too
    readings = grid.readings(world, 2, world=EXACT)
    calibration = calibrate(model(), readings, "global", TWO_DAYS)
    factors = dict(calibration.tables["factors"].rows)
    assert factors["roughness"] * factors["diameter"] ** (4.871 / 1.852) == pytest.approx(0.85, rel=0.005)
    assert grid.rmse(grid.readings(model(), 2, world=EXACT), readings) > 0.3
    assert calibration.record["pressure_rmse_m"]["fitted"]["after"] < 0.01


def test_the_global_factors_show_how_demand_is_shared_between_two_parts_of_town(grid):
    def model(homes, shops):
        rows = [f"J{r}{c} {2 * homes} Homes" if r > c else f"J{r}{c} {2 * shops} Shops" for r, c in np.ndindex(6, 6)]
        return grid.network(more="\n".join(["[DEMANDS]", *rows]))

    readings = grid.readings(model(0.94, 1.06), 2, world=EXACT)
    factors = dict(calibrate(model(1, 1), readings, "global", TWO_DAYS, population=100).tables["factors"].rows)
    assert factors["demand Shops"] / factors["demand Homes"] == pytest.approx(1.06 / 0.94, abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_step_of_nodal_calibration_is_that_of_a_general_solver(seed):
    random = np.random.default_rng(seed)
    jacobian, innovation = random.normal(size=(40, 8)) * np.logspace(-1, 1, 8), random.normal(size=8) * 20
    least = -random.uniform(0, 0.5, 40)
    stacked, target = np.vstack([jacobian.T, np.sqrt(0.1) * np.eye(40)]), np.append(innovation, np.zeros(40))
    expected = least + optimize.nnls(stacked, target - stacked @ least)[0]
    assert 5 < np.count_nonzero(expected == least) < 40
    assert bounded_change(jacobian, innovation, least) == pytest.approx(expected, abs=1e-5)


def test_a_bursts_step_is_what_the_nodal_calibration_leaves_of_its_pressure_drop(grid):
    def model(extra=()):
        rows = "".join(f"J{n // 6}{n % 6} {2 + 0.01 * (n in extra)} Homes\n" for n in range(36))
        return grid.network(homes=[1], more=f"[DEMANDS]\n{rows}")

    sensors = sensors_at(sorted(grid.loggers))
    plain = table(simulate(model(), sensors, HOUR))[0]
    jacobian = np.array([table(simulate(model([n]), sensors, HOUR))[0] - plain for n in range(36)]).T / 0.01
    readings = simulate(model(), sensors, 6 * DAY, [SimulatedLeak("E50", 6 / HOUR, 4 * DAY)], step=1800)
    drop = table(readings)[-1] - plain
    left = drop - jacobian @ np.linalg.solve(jacobian.T @ jacobian + 0.1 * np.eye(36), jacobian.T @ drop)
    bursts = detect_bursts(model(), readings, TWO_DAYS)
    assert np.abs(left - drop).max() > 0.3 * np.abs(drop).max()
    assert bursts.residuals[-1] == pytest.approx(left, abs=2e-4)
    assert bursts.residuals[:96] == pytest.approx(0, abs=1e-4)
    ((logger, kind, start, end, step, _),) = bursts.tables["bursts"].rows
    assert (logger, kind, start, end) == ("J50", "burst", "2024-03-08 00:00", None)
    assert step == pytest.approx(left[bursts.loggers.index("J50")], abs=1e-3)


def test_a_cycle_is_the_mean_of_each_hour_of_the_week_over_the_mean_of_all():
    used = np.random.default_rng(0).uniform(1, 3, (3, 168))  # three weeks within one month
    origin = np.datetime64(MONDAY, "s").astype(float)
    cycle = fit_cycle(Record(origin + np.arange(used.size) * HOUR, used.ravel()), origin, 3600, (7,))
    assert (cycle.days, cycle.mean) == (7, pytest.approx(used.mean()))
    assert cycle.multipliers == pytest.approx(used.mean(axis=0) / used.mean())
    assert cycle.months == pytest.approx([np.nan, np.nan, 1, *[np.nan] * 9], nan_ok=True)


def test_full_calibration_recovers_a_single_mains_friction_and_its_loggers_offset():
    def main(roughness):
        cycle = " ".join(f"{1 + 0.8 * np.sin(hour * np.pi / 12):.3f}" for hour in range(24))
        return parse_network(
            f"[JUNCTIONS]\nJ 0 50 day\n[RESERVOIRS]\nR 60\n[PIPES]\nP R J 1000 150 {roughness}\n"
            f"[PATTERNS]\nday {cycle}\n[OPTIONS]\nUnits CMH\n".encode()
        )

    readings = simulate(main(95), sensors_at(["J"], ["P"]), 2 * DAY)
    pressure = dataclasses.replace(readings.series[0], values=readings.series[0].values + 0.3)
    readings = dataclasses.replace(readings, series=(pressure, readings.series[1]))
    calibration = calibrate(main(120), readings, timing=TWO_DAYS)
    assert calibration.network.roughness == pytest.approx([95], rel=0.005)
    # One logger cannot tell its own offset from the reservoir's head.
    raised = calibration.network.elevation[1] - 60
    assert dict(calibration.tables["offsets"].rows)["J"] + raised == pytest.approx(0.3, abs=0.02)
    flow = readings.series[1].values
    error = 0.3 - 10.667 * 1000 * flow**1.852 / 0.15**4.871 * (95**-1.852 - 120**-1.852)  # Hazen-Williams
    before = calibration.record["pressure_rmse_m"]["fitted"]["before"]
    assert before == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.005)
