"""Every method on every suite, judged by the reference scorer. A case's evidence is built once for all of them."""

import contextlib
import io
import runpy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.locate import locate
from leaklocator.core.methods.registry import method_options, run_method
from leaklocator.core.network.reader import read_network
from leaklocator.core.result_files import write_result
from leaklocator.core.sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series

from ._shared import SHARED, load_case, read_suite

SUITES = ("battledim-2018", "ltown-single", "ltown-sparse", "ltown-multi", "modena", "c-town", "ky4", "bwsn2")
METHODS = ("bayes", "correlation", "angle", "ga", "ga-heads", "monte-carlo")


def run():
    figures = {"hanoi, nodes that correlation does not put first": hanoi_misses()}
    for suite in SUITES:
        figures.update(score_suite(suite))
        print(f"{suite} is scored", file=sys.stderr)
    return figures


def variants(suite):
    """Each run's method and options, by label."""
    runs = {method: (method, {"leaks": 1} if suite == "battledim-2018" else {}) for method in METHODS}
    if suite == "ltown-single":
        runs.update({f"{method} as published": (method, {"as_published": True}) for method in METHODS[1:]})
    return runs


def score_suite(suite, part=slice(None), matching="", workers=None):
    """The figures for a `part` of the suite's cases, of the runs whose label holds `matching`."""
    scorer, described, folder = runpy.run_path(str(SHARED / "score.py")), read_suite(suite), SHARED / "cases" / suite
    network, cases, figures = scorer["Network"](folder / described["model"]), described["cases"], {}
    indices, chosen = (
        range(len(cases))[part],
        {label: run for label, run in variants(suite).items() if matching in label},
    )
    with tempfile.TemporaryDirectory() as out, ProcessPoolExecutor(workers) as pool:
        list(pool.map(run_case, repeat(suite), indices, repeat(chosen), repeat(out)))
        for label in chosen:
            runs = [(cases[index], Path(out, label, str(index))) for index in indices]
            with contextlib.redirect_stderr(io.StringIO()):
                figures[f"{suite}, {label}"] = scorer["score_locate"](lambda _: network, runs, folder)
                if suite == "ltown-multi" and label in METHODS[3:] and part == slice(None):  # two leaks, their default
                    figures[f"{suite} 01-10, {label}"] = scorer["score_locate"](lambda _: network, runs[:10], folder)
    return figures


def run_case(suite, index, runs, out):
    evidence = build_evidence(*load_case(suite, index))
    for label, (method, options) in runs.items():
        write_result(run_method(evidence, method, method_options(method, **options)), Path(out, label, str(index)))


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
