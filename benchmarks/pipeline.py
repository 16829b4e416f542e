"""Branched pipelines: the reference suites, generated trees, what the observers add, and what elimination saves."""

from __future__ import annotations

import json
import time
from typing import Any

import numpy as np

from leaklocator.core.example.pipeline import generated_pipeline
from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.pipeline.balance import detect
from leaklocator.core.pipeline.bank import choose_branch
from leaklocator.core.pipeline.calibration import calibrate
from leaklocator.core.pipeline.line import choose_links
from leaklocator.core.pipeline.locate import locate_on_pipeline
from leaklocator.core.pipeline.observer import Observers
from leaklocator.core.pipeline.options import PipelineOptions
from leaklocator.core.pipeline.position import fit_steady
from leaklocator.core.pipeline.records import gather
from leaklocator.core.pipeline.residuals import steady_residuals
from leaklocator.core.pipeline.simulate import Burst, PipelineErrors, simulate_pipeline
from leaklocator.core.result import Result
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec

from ._shared import SHARED

TREES = 100
WAVE_SPEED = 1000.0


def run() -> dict[str, object]:
    return {**suite("pipeline-pilot"), **suite("pipeline-trunk"), **generated_trees(), **fifty_branches()}


def suite(name: str) -> dict[str, object]:
    folder = SHARED / "cases" / name
    if not folder.is_dir():
        return {name: "skipped: no reference data"}
    network, tally, shares = read_network(folder / "line.inp"), _Tally(), []
    for case in json.loads((folder / "suite.json").read_text())["cases"]:
        _, pressure, _, flow, _, wave_speed, _, *baseline = case["args"]
        data = DataSpec((DataFile(folder / pressure, Kind.PRESSURE), DataFile(folder / flow, Kind.FLOW)))
        began = time.process_time()
        result = tally.locate(network, data, baseline=baseline, wave_speed=float(wave_speed))
        shares.append((time.process_time() - began) / result.tables["balance"].rows[-1][0])
        tally.add(network, result, *(case["leaks"][0].values() if case["leaks"] else ()))
    return {**tally.figures(name), f"{name}: most CPU time, as a share of the record": f"{max(shares):.2%}"}


def generated_trees(seeds: range = range(TREES)) -> dict[str, object]:
    """Trees of 1 to 13 branches with leaks of 2 to 8% anywhere, and a wave speed given up to 10% wrong."""
    tally = _Tally()
    for seed in seeds:
        random = np.random.default_rng([seed, 1])
        network = parse_network(generated_pipeline(int(random.integers(1, 14)), seed, 1 + seed % 2).encode())
        errors = PipelineErrors(
            friction=random.uniform(0.9, 1.3),
            friction_sd=random.choice([0, 0.03, 0.08]),
            flow_noise_sd=random.choice([0.002, 0.005, 0.01]),
            head_noise_sd=random.choice([0.01, 0.02, 0.05]),
            outlet_swing=random.choice([0, 0, 0.03]),
        )
        given = WAVE_SPEED * random.uniform(0.9, 1.1)
        for burst in (_random_burst(network, random, random.uniform(0.02, 0.08)), None):
            readings, flow = simulate_pipeline(network, WAVE_SPEED, 800, 1, burst, errors, seed + TREES * (not burst))
            result = tally.locate(network, readings, baseline=(0, 250), wave_speed=given)
            tally.add(network, result, *((burst.pipe, burst.position_m, flow * 3600) if burst else ()))
    return tally.figures("generated trees")


def fifty_branches() -> dict[str, object]:
    network = parse_network(generated_pipeline(50, seed=0, inlets=2).encode())
    burst = _random_burst(network, np.random.default_rng(0), 0.02)
    readings, _ = simulate_pipeline(network, WAVE_SPEED, 1500, 1, burst)
    line, records = gather(network, choose_links(network, None), readings, [])
    baseline, speeds = slice(0, 250), np.full(50, WAVE_SPEED)
    calibration, round_trip = calibrate(line, records, baseline, []), line.round_trip(speeds)
    leaking = detect(calibration.records, baseline, round_trip).leaking
    if leaking is None:
        return {"50 branches: branch right": "no alarm"}
    residuals = steady_residuals(calibration.line, calibration.records, baseline, leaking, round_trip)
    steady = fit_steady(calibration, residuals)
    shares = {branch: fit.share for branch, fit in steady.branches.items()}
    observers = Observers(calibration, residuals, speeds)
    began = time.process_time()
    selection = choose_branch(observers, shares, PipelineOptions().observers)
    chosen = time.process_time()
    throughout = {branch: observers.run(branch, share).norm() for branch, share in shares.items()}
    ended = time.process_time()
    updates = sum(len(run.times) for runs in (selection.trials, selection.finals) for run in runs.values())
    return {
        "50 branches: branch right": line.pipe_ids[selection.winner] == burst.pipe,
        "50 branches: right by the steady fit alone": line.pipe_ids[steady.probability.argmax()] == burst.pipe,
        "50 branches: same branch as with every observer throughout": throughout[selection.winner]
        == min(throughout.values()),
        "50 branches: CPU s with elimination": round(chosen - began, 1),
        "50 branches: CPU s with every observer throughout": round(ended - chosen, 1),
        "50 branches: filter updates with elimination": updates,
        "50 branches: filter updates with every observer throughout": 50
        * len(selection.finals[selection.winner].times),
    }


def _random_burst(network: Network, random: np.random.Generator, share_of_demand: float) -> Burst:
    pipe = random.choice(len(network.link_ids), p=network.length / network.length.sum())
    position = random.uniform(0, network.length[pipe])
    return Burst(network.link_ids[pipe], position, share_of_demand * network.base_demand.sum(), start=280, opening=10)


class _Tally:
    """A leak that is missed, or put on another branch, counts as an error of a whole branch.

    The observers' plain counterpart is the steady fit alone: its most probable branch, and its position there. That is
    what the product answers when it has no observers, and every result holds it.
    """

    def __init__(self) -> None:
        self._leaks: list[tuple[bool, bool, bool, float, float]] = []
        self._alarms: list[bool] = []
        self._steady: list[tuple[bool, float]] = []
        self._seconds: list[tuple[float, float]] = []

    def locate(self, *arguments: Any, **options: Any) -> Result:
        """Run the analysis, and note its CPU time before the observers start and in all."""
        began, observing = time.process_time(), []

        def progress(fraction: float, stage: str) -> None:
            if "observers" in stage:
                observing.append(time.process_time())

        result = locate_on_pipeline(*arguments, progress=progress, **options)
        if observing:
            self._seconds.append((observing[0] - began, time.process_time() - began))
        return result

    def add(self, network: Network, result: Result, pipe: str = "", position: float = 0, flow_m3h: float = 0) -> None:
        if not pipe:
            self._alarms.append(result.record["pipeline"]["alarm_s"] is not None)
        elif not result.leaks:
            self._leaks.append((False, False, False, 1.0, 1.0))
            self._steady.append((False, 1.0))
        else:
            leak, stretches = result.leaks[0], result.tables["stretches"].rows
            finalists = [row for row in result.tables["branches"].rows if any(row[4:5])]
            by_outflow = min(finalists, key=lambda row: row[5])[0] if finalists else leak.pipe
            held = any(name == pipe and low <= position <= high for name, low, high in stretches)
            length = network.length[network.link_index[pipe]]
            error = abs((leak.position_m or 0) - position) / length
            likeliest, at = max(result.tables["branches"].rows, key=lambda row: row[2])[:2]
            self._steady.append((likeliest == pipe, abs(at - position) / length if likeliest == pipe else 1))
            right = leak.pipe == pipe
            self._leaks.append(
                (right, by_outflow == pipe, held, error if right else 1, abs(leak.flow_m3h / flow_m3h - 1))
            )

    def figures(self, name: str) -> dict[str, object]:
        right, by_outflow, held, position, flow = np.transpose(self._leaks)
        steady_right, steady_position = np.transpose(self._steady)
        steady_seconds, seconds = np.median(self._seconds, axis=0)
        return {
            f"{name}: branches right": f"{right.sum():.0f} of {len(right)}",
            f"{name}: branches right by the steady fit alone": f"{steady_right.sum():.0f} of {len(right)}",
            f"{name}: right only with the observers": int((right > steady_right).sum()),
            f"{name}: right only without them": int((right < steady_right).sum()),
            f"{name}: median CPU s, with the observers and without": f"{seconds:.2f}, {steady_seconds:.2f}",
            f"{name}: branches right by the outflow residual alone": f"{by_outflow.sum():.0f} of {len(right)}",
            f"{name}: median position error, of the branch": f"{np.median(position):.1%}",
            f"{name}: median position error by the steady fit alone": f"{np.median(steady_position):.1%}",
            f"{name}: 90% stretch holds the leak": f"{held.sum():.0f} of {len(held)}",
            f"{name}: flow error, median and largest": f"{np.median(flow):.1%}, {flow.max():.1%}",
            f"{name}: alarms on leak-free records": f"{sum(self._alarms)} of {len(self._alarms)}",
        }
