"""The README's figures."""

from ._suites import DEFAULT, false_alarms, outcomes
from ._words import number, of, percent, table
from .physical import real_burst
from .speed import typical


def _located(suite):
    figures, (inside, outside, missed) = suite["scores"][DEFAULT], outcomes(suite)
    area = f"{of(inside, figures['leaks'])} inside a search area of typically {percent(figures['search_share'])}"
    alarms = f"; {_alarms(suite)}" if figures["leak_free_cases"] else ""
    return f"{area}, {outside} outside it, {missed} missed{alarms}"


def _alarms(suite):
    return f"a false alarm in {false_alarms(suite['scores'][DEFAULT])} leak-free cases"


def _table(physical, field, clean, speed):
    burst = f"The right district in {real_burst(physical)} ways of posing it; {_alarms(physical['bristol'])}"
    decoy, stokelane = (
        field["field-decoy"],
        f"{_located(physical['stokelane-added'])}; {_alarms(physical['stokelane'])}",
    )
    cause = f"The cause named in {percent(decoy['scores'][DEFAULT]['cause_named'])}; {_alarms(decoy)}"
    town, bristol, city = (number(typical(speed, row), "s") for row in ("ltown-single", "bristol-added", "bwsn2"))
    rows = [
        ("A real burst in Bristol", burst),
        ("Leaks added to Bristol's real readings", _located(physical["bristol-added"])),
        ("Leaks added to Stoke Lane's real readings", stokelane),
        ("Simulated field conditions: a burst", _located(field["field-burst"])),
        ("The same: a burst beside another change", _located(field["field-mixed"])),
        ("The same: a change that is no leak", cause),
        ("The same: a leak older than the loggers", _located(field["field-standing"])),
        ("A clean simulation of L-Town", _located(clean["suites"]["ltown-single"])),
        ("Time for a whole `locate`", f"{town} on L-Town, {bristol} on Bristol, {city} on a city of 12,527 nodes"),
    ]
    return table("Data | Result", rows, texts=2)


TABLES = {"summary": _table}
