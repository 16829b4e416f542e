"""Branched pipelines: the reference suites, generated trees, what the observers add, and what elimination saves."""

from __future__ import annotations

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

from ._shared import cases_of, inputs_of
from ._words import number, of, percent, table

TREES = 100
WAVE_SPEED = 1000.0


def run() -> dict[str, object]:
    records = {f"`{name}`": suite(name) for name in ("pipeline-pilot", "pipeline-trunk")}
    return {"records": {**records, "Generated trees": generated_trees()}, "fifty": fifty_branches()}


def suite(name: str) -> dict[str, object]:
    tally = _Tally()
    for case in cases_of(name):
        network, data = read_network(case["model"]), inputs_of(case, flow_at_nodes=True)[0]
        *_, wave_speed, _, start, end = case["args"]
        result = tally.locate(network, data, baseline=(start, end), wave_speed=float(wave_speed))
        tally.add(network, result, *(case["leaks"][0].values() if case["leaks"] else ()))
    return tally.figures()


def generated_trees() -> dict[str, object]:
    """Trees of 1 to 13 branches with leaks of 2 to 8% anywhere, and a wave speed given up to 10% wrong."""
    tally = _Tally()
    for seed in range(TREES):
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
    return tally.figures()


def fifty_branches() -> dict[str, object] | None:
    network = parse_network(generated_pipeline(50, seed=0, inlets=2).encode())
    burst = _random_burst(network, np.random.default_rng(0), 0.02)
    readings, _ = simulate_pipeline(network, WAVE_SPEED, 1500, 1, burst)
    line, records = gather(network, choose_links(network, None), readings, [])
    baseline, speeds = slice(0, 250), np.full(50, WAVE_SPEED)
    calibration, round_trip = calibrate(line, records, baseline, []), line.round_trip(speeds)
    leaking = detect(calibration.records, baseline, round_trip).leaking
    if leaking is None:
        return None
    residuals = steady_residuals(calibration.line, calibration.records, baseline, leaking, round_trip)
    steady = fit_steady(calibration, residuals)
    shares = {branch: fit.share for branch, fit in steady.branches.items()}
    observers = Observers(calibration, residuals, speeds)
    began = time.process_time()
    selection = choose_branch(observers, shares, PipelineOptions().observers)
    chosen = time.process_time()
    throughout = {branch: observers.run(branch, share).norm() for branch, share in shares.items()}
    ended = time.process_time()
    return {
        "elimination": (chosen - began, line.pipe_ids[selection.winner] == burst.pipe),
        "every observer throughout": (ended - chosen, line.pipe_ids[min(throughout, key=throughout.get)] == burst.pipe),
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
        self._leaks: list[tuple[bool, bool, float, float]] = []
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
            self._leaks.append((False, False, 1.0, 1.0))
            self._steady.append((False, 1.0))
        else:
            leak, stretches = result.leaks[0], result.tables["stretches"].rows
            held = any(name == pipe and low <= position <= high for name, low, high in stretches)
            length = network.length[network.link_index[pipe]]
            error = abs((leak.position_m or 0) - position) / length
            likeliest, at = max(result.tables["branches"].rows, key=lambda row: row[2])[:2]
            self._steady.append((likeliest == pipe, abs(at - position) / length if likeliest == pipe else 1))
            right = leak.pipe == pipe
            self._leaks.append((right, held, error if right else 1, abs(leak.flow_m3h / flow_m3h - 1)))

    def figures(self) -> dict[str, object]:
        """Each pair is with the observers, and by the steady fit alone."""
        right, held, position, flow = np.transpose(self._leaks)
        steady_right, steady_position = np.transpose(self._steady)
        return {
            "leaks": len(right),
            "right": (int(right.sum()), int(steady_right.sum())),
            "position": (np.median(position), np.median(steady_position)),
            "seconds": np.median(self._seconds, axis=0)[::-1],
            "flow": flow.max(),
            "held": int(held.sum()),
            "false_alarms": (sum(self._alarms), len(self._alarms)),
        }


def _table(pipeline: dict) -> str:
    rows = [
        [
            name,
            each["leaks"],
            *(
                " / ".join(map(word, each[key]))
                for key, word in (("right", str), ("position", percent), ("seconds", number))
            ),
            percent(each["flow"]),
            each["held"],
            of(*each["false_alarms"]),
        ]
        for name, each in pipeline["records"].items()
    ]
    header = "Records | Leaks | Branch right | Median position error | Median CPU seconds | Largest flow error"
    ways = [
        f"{way} takes {number(seconds, 's')} of CPU time and picks the {'right' if right else 'wrong'} branch"
        for way, (seconds, right) in (pipeline["fifty"] or {}).items()
    ]
    fifty = f"On a tree of 50 branches, {'; '.join(ways) or 'no alarm is raised'}."
    return f"{table(f'{header} | Inside the 90% stretch | False alarms', rows)}\n\n{fifty}"


TABLES = {"pipeline": _table}
