"""`locate` on the physical and the field suites, through the command line and the reference scorer."""

from concurrent.futures import ThreadPoolExecutor

from ._shared import score

PHYSICAL = ("bristol", "bristol-added", "stokelane", "stokelane-added")
FIELD = ("field-burst", "field-decoy", "field-mixed", "field-standing")


def run():
    with ThreadPoolExecutor(2) as pool:
        figures = dict(zip((*PHYSICAL, *FIELD), pool.map(score, (*PHYSICAL, *FIELD))))
    return {suite: {key: value for key, value in each.items() if value is not None} for suite, each in figures.items()}
