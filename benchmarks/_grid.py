"""A town on a square grid of streets, of any size, with a leak."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.network.reader import parse_network
from leaklocator.core.units import DAY, HOUR

_WORLD = Imperfections(model_error=0.1, demand_noise=0.2, pressure_noise=0.005, flow_noise=0.005)


def write_grid(folder, side, loggers, baseline_days):
    """Write its model, and quarter-hourly readings up to a day after the baseline. Returns them as a case."""
    random, nodes = np.random.default_rng(0), [(x, y) for x in range(side) for y in range(side)]
    streets = [(a, b) for a in nodes for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if max(b) < side]
    streets = [(a, b) for a, b in streets if a[1] == b[1] or a[0] % 3 == 0]
    cycle = " ".join(f"{1 - 0.6 * np.cos(2 * np.pi * (hour - 3) / 24):.3f}" for hour in range(24))
    lines = ["[JUNCTIONS]", *(f"n{x}_{y} 0 {180 / side**2:.5f} day" for x, y in nodes)]
    lines += ["[RESERVOIRS]", "R 60", "[PIPES]"]
    lines += [
        f"p{k} n{a[0]}_{a[1]} n{b[0]}_{b[1]} 55 {150 if a[0] == b[0] else 100} 120" for k, (a, b) in enumerate(streets)
    ]
    lines += ["inlet R n0_0 50 400 120", "[PATTERNS]", f"day {cycle}", "[COORDINATES]", "R -50 0"]
    lines += [*(f"n{x}_{y} {55 * x} {55 * y}" for x, y in nodes), "[OPTIONS]", "Units CMH", "[END]"]
    text, model = "\n".join(lines).encode(), Path(folder, "grid.inp")
    logged = ["n{}_{}".format(*nodes[k]) for k in random.choice(len(nodes), loggers, replace=False)]
    leak = SimulatedLeak(f"p{len(streets) // 2}", 15 / HOUR, baseline_days * DAY)
    sensors, duration = sensors_at(logged, ["inlet"]), (baseline_days + 1) * DAY
    model.write_bytes(text)
    write_readings(simulate(parse_network(text), sensors, duration, [leak], _WORLD, 900), folder)
    files = ["--pressure", Path(folder, "pressure.csv"), "--flow", Path(folder, "flow.csv")]
    baseline = [MONDAY.isoformat(), (MONDAY + timedelta(days=baseline_days)).isoformat()]
    return {"model": model, "args": [*files, "--baseline", *baseline]}
