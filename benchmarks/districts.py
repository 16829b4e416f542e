"""`zones` on real inflows, with and without added leaks, and on the suites whose leaks are known."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from leaklocator import DataFile, DataSpec, Kind, read_network, read_readings, zones

from ._shared import SHARED, cases_of, folder_of, load_case
from ._words import number, of, percent, table

_LOOKS = 24
_SHARES, _NIGHTS = (0.1, 0.25, 0.5), 5  # of the night flow that an added leak is, and for how long it has run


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
    network = read_network(SHARED / "third-party" / "dma-inflows" / "model.inp")
    inflow = DataFile(network.source.with_name("inflow.csv.gz"), Kind.FLOW, "L/s")
    readings = read_readings(network, DataSpec((inflow,)))
    states, found = Counter(), {share: [] for share in _SHARES}
    for look in range(_LOOKS):
        end = datetime(2021, 5, 3) + timedelta(weeks=4 * look)
        plain = zones(network, _until(readings, end)).zones
        states.update(zone.status.value for zone in plain)
        quiet = [zone for zone in plain if zone.status.value == "steady"]
        for index, share in enumerate(_SHARES):
            # Two at a time: a rise in most districts at once would rightly be put down to the weather.
            added = {zone.name: share * zone.night_flow_m3h for zone in np.roll(quiet, look + 2 * index)[:2]}
            start = end - timedelta(days=_NIGHTS, hours=12)
            leaking = zones(network, _until(readings, end, added, start)).zones
            found[share] += [(zone, added[zone.name]) for zone in leaking if zone.name in added]
    added = []
    for share, trials in found.items():
        risen = [(zone.rise_interval_m3h, flow) for zone, flow in trials if zone.status.value == "rise"]
        held = sum(low <= flow <= high for (low, high), flow in risen)
        added.append({"share": share, "trials": len(trials), "plain": len(risen), "held": held})
    return {"states": states, "added": added}


def _bristol():
    cases = {case["name"]: case for case in cases_of("bristol")}
    network, readings, _ = load_case(cases["burst"])
    truth = set((folder_of("bristol") / "burst-district.txt").read_text().split())
    ranked = zones(network, readings).zones
    rank, own = max(enumerate(ranked, 1), key=lambda each: len(truth.intersection(each[1].district.pipes)))
    looks = {day: zones(network, _until(readings, datetime(2024, 9, day, 12))).zones for day in (20, 21, 22)}
    plain = [
        day for day, seen in looks.items() for zone in seen if (zone.name, zone.status.value) == (own.name, "rise")
    ]
    quiet = [zones(*load_case(case)).zones for case in cases.values() if "district" not in case]
    return {
        "rank": rank,
        "rise_m3h": own.rise_m3h,
        "true_m3h": cases["burst"]["district"]["flow_m3h"],
        "plain_on": min(plain, default=None),
        "quiet": Counter(zone.status.value for each in quiet for zone in each),
    }


def _c_town():
    """Whether each district's night flow is rising. Each leak has run for one night, among tanks and pumps."""
    rising = {"leaking": [], "sound": []}
    for case in cases_of("c-town"):
        pipes = {leak["pipe"] for leak in case["leaks"]}
        for zone in zones(*load_case(case)).zones:
            rising["leaking" if pipes.intersection(zone.district.pipes) else "sound"].append(zone.status.rising)
    return rising


def _modena():
    case = cases_of("modena")[0]
    (zone,) = zones(*load_case(case)).zones
    return {"loss_m3h": zone.loss_m3h, "true_m3h": case["leaks"][0]["flow_m3h"]}


def run():
    return {"inflows": _inflows(), "bristol": _bristol(), "c-town": _c_town(), "modena": _modena()}


def _table(districts):
    bristol, states, modena = districts["bristol"], districts["inflows"]["states"], districts["modena"]
    rise, true = (number(bristol[key], "m3/h") or "none" for key in ("rise_m3h", "true_m3h"))
    plain = f"plain on {bristol['plain_on']} September" if bristol["plain_on"] else "not plain by 22 September"
    leaking, sound = (of(sum(each), len(each)) for each in districts["c-town"].values())
    loss, leak = (number(flow, "m3/h") or "none" for flow in modena.values())
    rows = [
        (
            "`bristol`, the real burst of 20 September",
            f"Its district has rank {bristol['rank']}, with a rise of {rise} against {true}; {plain}",
        ),
        (
            "`bristol`, quiet spells",
            f"Steady in {of(bristol['quiet'].get('steady', 0), sum(bristol['quiet'].values()))}",
        ),
        ("The inflows as they are", f"A plain rise in {of(states.get('rise', 0), sum(states.values()))} looks"),
        *(
            (
                f"With {percent(each['share'])} of the night flow added for {_NIGHTS} nights",
                f"Plain in {of(each['plain'], each['trials'])}; the rise's 90% interval holds {each['held']} of those",
            )
            for each in districts["inflows"]["added"]
        ),
        ("`c-town`, one night", f"Risen, or may have, in {leaking} leaking districts, and in {sound} others"),
        ("`modena`, one case", f"An estimated loss of {loss}, where the leak is {leak}"),
    ]
    return table("Data | Result", rows, texts=2)


TABLES = {"districts": _table}
