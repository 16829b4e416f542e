import numpy as np
import pytest

from leaklocator.core.example.simulate import Imperfections, sensors_at, simulate
from leaklocator.core.network.reader import parse_network
from leaklocator.core.units import DAY

SIDE = 6
HOMES = [
    0.4,
    0.3,
    0.3,
    0.3,
    0.4,
    0.7,
    1.3,
    1.8,
    1.6,
    1.3,
    1.2,
    1.2,
    1.3,
    1.1,
    1,
    1,
    1.1,
    1.4,
    1.6,
    1.5,
    1.2,
    0.9,
    0.6,
    0.5,
]
SHOPS = [0.2] * 8 + [2.12] * 10 + [0.2] * 6


class Grid:
    """Six streets each way, fed at one corner. The node Jrc lies in row r and column c."""

    loggers = ("J05", "J50", "J55", "J22", "J11", "J35")
    noisy = Imperfections(model_error=0.05, demand_noise=0.05, pressure_noise=0.01, flow_noise=0.002)

    def text(self, headloss="H-W", us=False, roughness=1.0, homes=HOMES, shops=SHOPS, more=""):
        metre, bore, flow = (1 / 0.3048, 1 / 25.4, 4.40287) if us else (1, 1, 1)
        rough = {"H-W": 110, "D-W": 0.5 * metre, "C-M": 0.013}[headloss] * roughness
        places = [(r, c) for r in range(SIDE) for c in range(SIDE)]
        kinds = "Homes", "Shops", "Homes", "Homes"
        junctions = [
            f" J{r}{c}\t{(10 + r) * metre:<10.3f}\t{2 * flow:<10.4f}\t{kinds[(r + c) % 4]}\t;café {r}"
            for r, c in places
        ]
        pipes = [
            f" {name}{r}{c}  J{r}{c}  J{r + down}{c + 1 - down}  {250 * metre:.2f}"
            f"  {125 * bore:<9.4f} {rough:<9.5f} 2  Open ;laid 19{r}{c}"
            for r, c in places
            for name, down in (("E", 0), ("S", 1))
            if (r if down else c) < SIDE - 1
        ]
        patterns = [f" {name} {value}" for name, values in (("Homes", homes), ("Shops", shops)) for value in values]
        return "\n".join(
            [
                *("[TITLE]", "Grid", "[JUNCTIONS]", ";Surveyed in spring", *junctions, ""),
                *("[RESERVOIRS]", f" R {70 * metre:.3f}", "[PIPES]", *pipes),
                f" Main R J00 {300 * metre:.2f} {200 * bore:.4f} {rough:.5f}",
                *("[PATTERNS]", *patterns, more, "[TIMES]", " Duration 24:00", " Pattern Timestep 1:00"),
                *("[OPTIONS]", f" Units {'GPM' if us else 'CMH'}", f" Headloss {headloss}", "[COORDINATES]"),
                *(f" J{r}{c} {250 * c} {-250 * r}" for r, c in places),
                " R -300 0\n[END]\n",
            ]
        )

    def network(self, **how):
        return parse_network(self.text(**how).encode())

    def readings(self, network, days, leaks=(), world=noisy, **how):
        return simulate(network, sensors_at(self.loggers, ["Main"]), days * DAY, leaks, world, **how)

    @staticmethod
    def rmse(first, second):
        pairs = zip(first.series[: len(Grid.loggers)], second.series)
        return np.sqrt(np.mean([(a.values - b.values) ** 2 for a, b in pairs]))


@pytest.fixture(scope="session")
def grid():
    return Grid()
