"""Every method on every suite, through the command line and the reference scorer."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from leaklocator.core.locate import locate
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series

from ._shared import SHARED, score

SUITES = ("battledim-2018", "ltown-single", "ltown-sparse", "ltown-multi", "modena", "c-town", "ky4", "bwsn2")
METHODS = ("bayes", "correlation", "angle", "ga", "ga-heads", "monte-carlo")
DOUBLE_LEAKS = [f"{case:02}" for case in range(1, 11)]


def run():
    jobs = {}
    for suite in SUITES:
        for method in METHODS:
            flags = ["--leaks", "1"] if suite == "battledim-2018" else []
            jobs[f"{suite}, {method}"] = suite, ["--method", method, *flags], ()
    for method in METHODS[1:3]:
        jobs[f"ltown-single, {method} as published"] = "ltown-single", ["--method", method, "--as-published"], ()
    for method in METHODS[3:]:
        jobs[f"ltown-multi 01-10, {method}, 2 leaks"] = (
            "ltown-multi",
            ["--method", method, "--leaks", "2"],
            DOUBLE_LEAKS,
        )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        figures = pool.map(lambda job: score(job[0], *job[1], only=job[2]), jobs.values())
    return {**dict(zip(jobs, figures)), "hanoi, nodes that correlation does not put first": hanoi_misses()}


def hanoi_misses():
    network = read_network(SHARED / "networks" / "Hanoi_spanish_backdrop.inp")
    table, misses = pd.read_csv(SHARED / "third-party" / "hanoi" / "pressures.csv"), []
    for _, row in table[table.leak_lps == 20].iterrows():
        series = [
            Series(Sensor(node, node, Kind.PRESSURE), np.zeros(1, TIME), np.array([row[node]]))
            for node in table.columns[2:]
        ]
        result = locate(network, Readings(tuple(series), Clock.SNAPSHOT), "correlation")
        if next(iter(result.node_scores), None) != str(int(row.leak_node)):
            misses.append(int(row.leak_node))
    return misses
