"""Every method on the clean suites, and `correlation` on Hanoi."""

import numpy as np
import pandas as pd

from leaklocator.core.locate import locate
from leaklocator.core.network.reader import read_network
from leaklocator.core.result_files import read_result
from leaklocator.core.sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series

from ._shared import SHARED, cases_of
from ._suites import DEFAULT, PAPERS, methods_table, result_folder, run_suite, scored
from ._words import of
from .crew import WALKED_SUITE, searches

SUITES = ("battledim-2018", "ltown-single", "ltown-sparse", "ltown-multi", "modena", "c-town", "ky4")
_SEARCHES = ("ga", "ga-heads", "monte-carlo")  # which allow two leaks by default
_HANOI_LPS = 20


def run():
    suites = {name: run_suite(name, _runs(name)) for name in SUITES}
    doubles = [case for case in cases_of("ltown-multi") if len(case["leaks"]) == 2]
    for method in _SEARCHES:
        suites["ltown-multi"]["scores"][f"{method}, two-leak cases"] = scored("ltown-multi", method, doubles)
    walked = [(case, read_result(result_folder(WALKED_SUITE, DEFAULT, case))) for case in cases_of(WALKED_SUITE)]
    return {"suites": suites, "hanoi": _hanoi(), "searches": searches(walked)}


def _runs(suite):
    runs = {method: (method, {"leaks": 1} if suite == "battledim-2018" else {}) for method in (DEFAULT, *PAPERS)}
    if suite == "ltown-single":
        runs.update({f"{method} as published": (method, {"as_published": True}) for method in PAPERS})
    return runs


def _hanoi():
    """By leaking node, whether it is put first."""
    network = read_network(SHARED / "networks" / "Hanoi_spanish_backdrop.inp")
    table, first = pd.read_csv(SHARED / "third-party" / "hanoi" / "pressures.csv"), {}
    for _, row in table[table.leak_lps == _HANOI_LPS].iterrows():
        series = [
            Series(Sensor(node, node, Kind.PRESSURE), np.zeros(1, TIME), np.array([row[node]]))
            for node in table.columns[2:]
        ]
        result, node = locate(network, Readings(tuple(series), Clock.SNAPSHOT), "correlation"), str(int(row.leak_node))
        first[node] = next(iter(result.node_scores), None) == node
    return first


def _hanoi_sentence(clean):
    first = clean["hanoi"]
    missed = ", ".join(node for node, right in first.items() if not right)
    return (
        f"On Hanoi, from one snapshot with a leak of {_HANOI_LPS} L/s, `correlation` puts the true node first for "
        f"{of(sum(first.values()), len(first))} nodes{f' (not for {missed})' if missed else ''}."
    )


TABLES = {"clean": lambda clean, city: methods_table({**clean["suites"], **city}), "hanoi": _hanoi_sentence}
