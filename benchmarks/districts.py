"""`zones` on real inflows, with and without added leaks, and on the suites whose leaks are known."""

import time
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from leaklocator import DataFile, DataSpec, Kind, locate, read_network, read_readings, zones

from ._shared import SHARED, load_case, read_suite

_SHARES, _NIGHTS = (0.1, 0.25, 0.5), 5  # of the night flow that an added leak is, and for how long it has run


def _third_party(name, file, unit):
    network = read_network(SHARED / "third-party" / name / "model.inp")
    return network, read_readings(network, DataSpec((DataFile(network.source.with_name(file), Kind.FLOW, unit),)))


def _until(readings, end, added=None, start=None):
    """As they were at `end`, with m3/h `added` to some meters from `start`."""
    kept = []
    for series in readings.series:
        extra = (added or {}).get(series.sensor.element, 0.0) / 3600 * (series.times >= np.datetime64(start or end))
        known = series.times < np.datetime64(end)
        kept.append(replace(series, times=series.times[known], values=(series.values + extra)[known]))
    return replace(readings, series=tuple(kept))


def _inflows():
    """Every four weeks. Nobody knows these districts' real bursts, so the rate of rises bounds that of false alarms."""
    network, readings = _third_party("dma-inflows", "inflow.csv.gz", "L/s")
    began = time.perf_counter()
    figures = {"dma-inflows": zones(network, readings).summary, "its seconds": round(time.perf_counter() - began, 1)}
    states, found = Counter(), {share: [] for share in _SHARES}
    for look in range(24):
        end = datetime(2021, 5, 3) + timedelta(weeks=4 * look)
        plain = zones(network, _until(readings, end)).zones
        states.update(zone.status.value for zone in plain)
        quiet = [zone for zone in plain if zone.status.value == "steady"]
        for index, share in enumerate(_SHARES):
            # Two at a time: a rise in most districts at once would rightly be put down to the weather.
            added = {zone.name: share * zone.night_flow_m3h for zone in np.roll(quiet, look + 2 * index)[:2]}
            start = end - timedelta(days=_NIGHTS, hours=12)
            leaking = zones(network, _until(readings, end, added, start)).zones
            found[share] += [(zone, added[zone.name], start) for zone in leaking if zone.name in added]
    figures["as they are, 24 looks at 10 districts"] = dict(states.most_common())
    for share, trials in found.items():
        risen = [each for each in trials if each[0].status.value == "rise"]
        figures[f"{share:.0%} of the night flow added for {_NIGHTS} nights"] = {
            "trials": len(trials),
            "plain": len(risen),
            "plain or watched": sum(zone.status.rising for zone, *_ in trials),
            "dated to a night": sum(abs((datetime.fromisoformat(z.since) - at).days) <= 1 for z, _, at in risen),
            "size in its interval": sum(z.rise_interval_m3h[0] <= q <= z.rise_interval_m3h[1] for z, q, _ in risen),
        }
    return figures


def _bristol():
    cases = [case["name"] for case in read_suite("bristol")["cases"]]
    network, readings, timing = load_case("bristol", cases.index("burst"))
    truth = set((SHARED / "cases" / "bristol" / "burst-district.txt").read_text().split())
    first, days = zones(network, readings).zones[0], {}
    for day in (20, 21, 22):
        then = zones(network, _until(readings, datetime(2024, 9, day, 12))).zones
        days[f"{day} Sep"] = next(zone.status.value for zone in then if zone.name == first.name)
    quiet = [zones(*load_case("bristol", index)).zones for index in range(cases.index("burst"))]
    answers = {
        zone.name: locate(network, readings, timing=timing, district=zone.name).verdict.value
        for zone in zones(network, readings).zones
    }
    return {
        "bristol, first": {
            "share of the burst's district": round(len(truth & set(first.district.pipes)) / len(truth), 2),
            "status": first.status.value,
            "since": first.since,
            "rise, against 13 m3/h": (first.rise_m3h, first.rise_interval_m3h),
        },
        "bristol, that district by the day of looking": days,
        "bristol, quiet spells": dict(Counter(zone.status.value for each in quiet for zone in each)),
        "bristol, locating in each": answers,
    }


def _c_town():
    """Each leak has run for one night, among tanks and pumps."""
    counts = Counter()
    for index, case in enumerate(read_suite("c-town")["cases"]):
        pipes = {leak["pipe"] for leak in case["leaks"]}
        for zone in zones(*load_case("c-town", index)).zones:
            counts[f"{'leaking' if pipes & set(zone.district.pipes) else 'sound'}, {zone.status.value}"] += 1
    return {"c-town": dict(sorted(counts.items()))}


def run():
    braila = zones(*_third_party("braila", "flow.csv", "m3/h")).zones[0]
    return {**_inflows(), **_bristol(), **_c_town(), "braila": f"{braila.text} {braila.loss_text}"}
