"""`locate` on readings from real networks."""

from ._suites import DEFAULT, run_suite, suites_table
from ._words import of

SUITES = ("bristol", "bristol-added", "stokelane", "stokelane-added")


def run():
    return {name: run_suite(name) for name in SUITES}


def real_burst(physical):
    """In how many of the ways in which it is posed it is put in the right district, at about the right size."""
    bristol = physical["bristol"]
    posed = sum(claim["leaking"] for claim in bristol["claims"])
    return of(round(bristol["scores"][DEFAULT]["district_right"] * posed), posed)


def _table(physical):
    burst = f"Bristol's real burst is put in the right district in {real_burst(physical)} ways of posing it."
    return f"{suites_table({f'`{name}`': suite for name, suite in physical.items()})}\n\n{burst}"


TABLES = {"physical": _table}
