"""How well a model fits the readings, and how two models differ."""

from __future__ import annotations

import io
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..hydraulics.solver import Solver
from ..messages import say
from ..network.model import HeadlossFormula, LinkKind, Network, NodeKind
from ..progress import Progress, span
from ..replay.sampling import to_times
from ..replay.steps import Steps
from ..replay.unmetered import zone_demands
from ..result import Table
from ..sensors.readings import Kind
from ..units import DAY, FOOT, HOUR
from .baseline import Baseline, hourly_means, infer_unmetered
from .edit import LEAST_CHANGE
from .friction import friction_factor

_MOST_DAYS = 28  # of a period are replayed, evenly spread
_VELOCITY = 0.5  # m/s, usual in a main, at which a change of Darcy-Weisbach friction is stated
_MILLIMETRES = 1e3  # in a metre


@dataclass(frozen=True, eq=False)
class Misfit:
    """Hourly means of measured less modelled, in m and m3/h. Demands are compared with the model's own."""

    sensors: tuple[tuple[str, str], ...]  # kind and element; a zone is named after its first node
    times: np.ndarray  # (hours,)
    held_out: np.ndarray  # (hours,)
    measured: np.ndarray  # (hours, sensors)
    errors: np.ndarray  # (hours, sensors)

    def rmse(self, kind: str, held_out: bool) -> float | None:
        return _rms(self.errors[self.held_out == held_out][:, [own == kind for own, _ in self.sensors]])


def misfit(baseline: Baseline, progress: Progress) -> Misfit:
    network = baseline.network
    with baseline.replay() as replay:
        channels, steps = replay.channels, _some_days(baseline.steps(replay))
        infer_unmetered(replay, steps, span(progress, 0.0, 0.3))
        columns = slice(0, channels.meter_flows.stop)
        errors = replay.residuals(steps, span(progress, 0.3, 1.0))[:, columns]
        metered = steps.values[:, channels.customer_demands]
        nominal = steps.factors @ replay.operation.base_demands[channels.customers].T
        used, expected = zone_demands(replay, steps)
        zones = np.flatnonzero(np.isfinite(used).any(axis=0) & (expected.sum(axis=0) > 0))
        first_nodes = np.unique(replay.zones.of_node, return_index=True)[1]
    sensors = (
        *((Kind.PRESSURE.value, network.node_ids[node]) for node in channels.loggers),
        *((Kind.FLOW.value, network.link_ids[link]) for link in channels.meters),
        *((Kind.DEMAND.value, network.node_ids[node]) for node in channels.customers),
        *(("zone", network.node_ids[node]) for node in first_nodes[zones]),
    )
    units = np.array([1.0 if kind == Kind.PRESSURE.value else HOUR for kind, _ in sensors])
    measured = np.hstack([(steps.values - channels.datum)[:, columns], metered, used[:, zones]]) * units
    errors = np.hstack([errors, metered - nominal, (used - expected)[:, zones]]) * units
    hours, errors = hourly_means(steps, errors)
    held_out = hourly_means(steps, steps.period[:, None])[1][:, 0] > 0.5
    return Misfit(sensors, to_times(hours), held_out, hourly_means(steps, measured)[1], errors)


def misfit_bytes(before: Misfit, after: Misfit) -> bytes:
    """An .npz file of plain arrays."""
    fits, file = {"before": before, "after": after}, io.BytesIO()
    arrays: dict[str, Any] = {
        f"{when}_{name}": values for when, fit in fits.items() for name, values in vars(fit).items()
    }
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def read_misfits(path: Path) -> list[Misfit]:
    """The two of `misfit_bytes`."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            fits = [[stored[f"{when}_{each.name}"] for each in fields(Misfit)] for when in ("before", "after")]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(say("is missing or damaged."), path) from error
    return [Misfit(tuple(map(tuple, sensors.tolist())), *arrays) for sensors, *arrays in fits]


def fit_table(before: Misfit, after: Misfit) -> Table:
    """Each sensor's root mean square error and mean error, before and after."""
    parts = (False, True) if before.held_out.any() else (False,)
    rows = []
    for column, (kind, element) in enumerate(before.sensors):
        if (kind, element) not in after.sensors:
            continue
        pair = (before, column), (after, after.sensors.index((kind, element)))
        errors = [fit.errors[fit.held_out == part, place] for part in parts for fit, place in pair]
        biases = [_rounded(np.nanmean(part)) if np.isfinite(part).any() else None for part in errors[:2]]
        rows.append((element, *map(_rms, errors), *biases, kind, "m" if kind == Kind.PRESSURE.value else "m3/h"))
    held_out = ("held_out_before", "held_out_after") if len(parts) > 1 else ()
    columns = ("element", "rmse_before", "rmse_after", *held_out, "bias_before", "bias_after", "kind", "unit")
    return Table(say("Fit before and after"), columns, tuple(rows))


def change_tables(before: Network, after: Network) -> dict[str, Table]:
    """What differs between a model and its calibrated copy. Roughness is in the model's own units."""
    metre = FOOT if before.length_unit == "ft" else 1.0
    roughness = _MILLIMETRES / metre if before.headloss is HeadlossFormula.DARCY_WEISBACH else 1.0
    pairs = [
        (before.roughness * roughness, after.roughness * roughness),
        (before.diameter * _MILLIMETRES, after.diameter * _MILLIMETRES),
    ]
    closed = before.initially_open & ~after.initially_open
    friction = _friction(before, after)
    changed = (before.roughness != after.roughness) | (before.diameter != after.diameter) | closed
    pipes = [
        (before.link_ids[k], _rounded(friction[k]), *(_rounded(v[k]) for pair in pairs for v in pair), bool(closed[k]))
        for k in sorted(before.pipes.tolist(), key=lambda k: (not closed[k], -abs(np.log(friction[k]))))
        if changed[k]
    ]
    old, new = _mean_demands(before) * HOUR, _mean_demands(after) * HOUR
    demands = [
        (before.node_ids[n], _rounded(new[n] / old[n]) if old[n] else None, _rounded(old[n]), _rounded(new[n]))
        for n in np.argsort(-np.abs(new - old), kind="stable").tolist()
        if abs(new[n] - old[n]) > LEAST_CHANGE * abs(old[n])
    ]
    heads = [
        (
            before.node_ids[n],
            kind,
            _rounded(before.elevation[n] / metre, 7),
            _rounded(after.elevation[n] / metre, 7),
            before.length_unit,
        )
        for n in np.flatnonzero(before.elevation != after.elevation).tolist()
        for kind in ["tank elevation" if before.node_kind[n] == NodeKind.TANK else "reservoir head"]
    ]
    heads += [
        (
            before.link_ids[k],
            "valve setting",
            _rounded(before.setting[k]),
            _rounded(after.setting[k]),
            before.pressure_unit,
        )
        for k in np.flatnonzero((before.setting != after.setting) & (before.link_kind > LinkKind.PUMP)).tolist()
    ]
    pipe_columns = ("roughness_before", "roughness_after", "diameter_before_mm", "diameter_after_mm", "closed")
    return {
        "pipe_changes": Table(say("Pipes changed"), ("pipe", "friction_factor", *pipe_columns), tuple(pipes)),
        "demand_changes": Table(
            say("Mean demands changed"), ("node", "factor", "before_m3h", "after_m3h"), tuple(demands)
        ),
        "head_changes": Table(say("Heads changed"), ("element", "what", "before", "after", "unit"), tuple(heads)),
    }


def _some_days(steps: Steps) -> Steps:
    day, kept = steps.clock // DAY, np.zeros(len(steps), dtype=bool)
    for period in np.unique(steps.period):
        days = np.unique(day[steps.period == period])
        chosen = days[np.linspace(0, len(days) - 1, min(len(days), _MOST_DAYS)).round().astype(int)]
        kept |= (steps.period == period) & np.isin(day, chosen)
    return steps[kept]


def _friction(before: Network, after: Network) -> np.ndarray:
    """Each pipe's friction over what it was, (links,)."""
    pipe = before.link_kind <= LinkKind.PIPE
    roughness, diameter = (
        np.divide(new, old, out=np.ones(len(old)), where=pipe & (old > 0))
        for old, new in ((before.roughness, after.roughness), (before.diameter, after.diameter))
    )
    return friction_factor(before, _VELOCITY * np.pi * before.diameter**2 / 4, roughness, diameter)


def _mean_demands(network: Network) -> np.ndarray:
    with Solver(network) as solver:
        return solver.operation.base_demands @ np.array([pattern.mean() for pattern in solver.operation.patterns])


def _rms(errors: np.ndarray) -> float | None:
    return round(float(np.sqrt(np.nanmean(errors**2))), 5) if np.isfinite(errors).any() else None


def _rounded(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")
