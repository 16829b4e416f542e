"""`locate` on simulations with the errors that utilities' models and loggers have."""

from ._suites import run_suite, suites_table

SUITES = ("field-burst", "field-decoy", "field-mixed", "field-standing", "step-test")


def run():
    return {name: run_suite(name) for name in SUITES}


TABLES = {"field": lambda field: suites_table({f"`{name}`": suite for name, suite in field.items()})}
