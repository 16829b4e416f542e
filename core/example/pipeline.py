"""An example trunk main with simulated meters, and generated pipelines of any size."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..files import write_csv, write_text
from ..network.reader import read_network
from ..pipeline.simulate import Burst, simulate_pipeline
from ..progress import Progress, silent
from ..sensors.readings import Kind
from ..sensors.spec import DataFile, DataSpec
from ..units import FLOW_UNITS

# id, x, y, elevation (m), demand (L/s); a source's elevation is its head
_Node = tuple[str, float, float, float, float]
_Pipe = tuple[str, str, str, float]  # id, start, end, diameter (mm)

_WEST, _SOUTH = 500_000.0, 5_200_000.0  # of the map
_SOURCES: list[_Node] = [("Works", 0, 900, 148, 0), ("Spring", 3300, 3000, 143, 0)]
_JUNCTIONS: list[_Node] = [
    ("N1", 1700, 1100, 82, 0),
    ("N2", 3400, 1300, 74, 0),
    ("N3", 5100, 900, 63, 0),
    ("N4", 6300, 1500, 58, 0),
    ("Mill", 1900, -300, 70, 38),
    ("Farm", 4700, -400, 55, 30),
    ("Harbour", 6200, -200, 41, 42),
    ("Upper", 6000, 2800, 66, 28),
    ("Town", 7700, 1700, 49, 55),
]
_PIPES: list[_Pipe] = [
    ("Main1", "Works", "N1", 400),
    ("Main2", "N1", "N2", 350),
    ("Main3", "N2", "N3", 350),
    ("Main4", "N3", "N4", 300),
    ("Main5", "N4", "Town", 225),
    ("SpringFeed", "Spring", "N2", 250),
    ("MillSpur", "N1", "Mill", 200),
    ("FarmSpur", "N3", "Farm", 175),
    ("HarbourSpur", "N3", "Harbour", 200),
    ("UpperSpur", "N4", "Upper", 175),
]


@dataclass(frozen=True)
class PipelineExample:
    model: Path
    data: DataSpec
    burst: Burst
    baseline: tuple[float, float] = (0.0, 300.0)
    wave_speed: float = 1050.0
    crs: str = "EPSG:32632"


def write_pipeline_example(folder: str | Path, progress: Progress = silent) -> PipelineExample:
    """Write a trunk main with two inlets and five outlets, and 15 minutes of its meters during which it bursts."""
    folder = Path(folder)
    files = {kind: DataFile(folder / f"{kind.value}.csv", kind) for kind in (Kind.PRESSURE, Kind.FLOW)}
    data = DataSpec(tuple(files.values()), pressure_unit="m", flow_unit="L/s", flow_at_nodes=True)
    example = PipelineExample(folder / "pipeline.inp", data, Burst("Main3", 1150.0, 0.008, start=340.0, opening=10.0))
    write_text(example.model, _model_text("Example trunk main", _SOURCES, _JUNCTIONS, _PIPES))
    network = read_network(example.model)
    readings, _ = simulate_pipeline(network, example.wave_speed, 900, 1, example.burst, progress=progress)
    for kind, file in files.items():
        series, unit = readings.of_kind(kind), FLOW_UNITS["L/s"] if kind is Kind.FLOW else 1.0
        values = np.column_stack([one.values / unit for one in series]).round(3).tolist()
        names = [one.sensor.name for one in series]
        write_csv(file.path, ["time_s", *names], ([second, *row] for second, row in enumerate(values)))
    return example


def generated_pipeline(branches: int, seed: int = 0, inlets: int = 1, size: float = 1200.0) -> str:
    """The .inp text of a random tree on hilly ground, whose branches are about `size` metres long."""
    generator = np.random.default_rng(seed)
    parents, xy, heading = [0], [np.zeros(2), np.array([size, 0.0])], [0.0, 0.0]
    while len(parents) < branches:
        parent = int(generator.choice([node for node in range(1, len(xy)) if node not in parents]))
        count = min(int(generator.choice([1, 2, 2, 2, 3])), branches - len(parents))
        for turn in np.arange(count) - (count - 1) / 2:
            heading.append(heading[parent] + turn + generator.normal(0, 0.2))
            direction = np.array([np.cos(heading[-1]), np.sin(heading[-1])])
            xy.append(xy[parent] + size * generator.uniform(0.5, 1.6) * direction)
            parents.append(parent)
    leaves = [node for node in range(1, len(xy)) if node not in parents]
    feeds = leaves[: min(inlets, len(leaves)) - 1]
    demand = np.zeros(len(xy))
    demand[leaves] = generator.uniform(20, 45, len(leaves)) * size / 1200
    demand[feeds] *= -0.3
    flow = demand.copy()
    for branch in reversed(range(branches)):
        flow[parents[branch]] += flow[branch + 1]
    diameter = np.sqrt(np.maximum(np.abs(flow[1:]), 0.2 * demand.max()) / 1e3 / generator.uniform(0.7, 1.1, branches))
    head = np.full(len(xy), 160.0)
    for branch, parent in enumerate(parents):  # by Darcy-Weisbach, roughly, to give the other inlets a fitting head
        speed = flow[branch + 1] / 1e3 / (np.pi / 4 * diameter[branch] ** 2)
        length = np.linalg.norm(xy[branch + 1] - xy[parent])
        head[branch + 1] = head[parent] - 0.018 * length / diameter[branch] * speed * abs(speed) / 19.6
    ground = head - generator.uniform(30, 70, len(xy))
    sources = [(f"N{node}", xy[node][0], xy[node][1], head[node], 0.0) for node in (0, *feeds)]
    others = [node for node in range(1, len(xy)) if node not in feeds]
    junctions = [(f"N{node}", xy[node][0], xy[node][1], ground[node], demand[node]) for node in others]
    pipes = []
    for branch, parent in enumerate(parents):
        start, end = generator.permutation([parent, branch + 1])
        pipes.append((f"P{branch + 1}", f"N{start}", f"N{end}", diameter[branch] * 1e3))
    return _model_text("Generated pipeline", sources, junctions, pipes)


def _model_text(title: str, sources: list[_Node], junctions: list[_Node], pipes: list[_Pipe]) -> str:
    place = {name: np.array([x + _WEST, y + _SOUTH]) for name, x, y, _, _ in sources + junctions}
    rows, bends = [], []
    for number, (name, start, end, diameter) in enumerate(pipes):
        along, run = np.linspace(0, 1, 8)[:, None], place[end] - place[start]
        winding = 0.05 * np.sin(np.pi * along * (2 + number % 2)) * np.array([-run[1], run[0]])
        path = place[start] + along * run + winding
        length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
        rows.append(f"{name} {start} {end} {length:.1f} {diameter:.0f} 0.1 0 Open")
        bends += [f"{name} {x:.1f} {y:.1f}" for x, y in path[1:-1]]
    sections = {
        "TITLE": [title],
        "JUNCTIONS": [f"{name} {elevation:.2f} {demand:.3f}" for name, _, _, elevation, demand in junctions],
        "RESERVOIRS": [f"{name} {head:.2f}" for name, _, _, head, _ in sources],
        "PIPES": rows,
        "OPTIONS": ["Units LPS", "Headloss D-W"],
        "COORDINATES": [f"{name} {x:.1f} {y:.1f}" for name, (x, y) in place.items()],
        "VERTICES": bends,
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n\n" for name, lines in sections.items()) + "[END]\n"
