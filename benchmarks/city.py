"""Every method on the clean suite of the largest network. It is a part of its own because it takes so long."""

from ._shared import cases_of
from ._suites import DEFAULT, PAPERS, run_case, scored

SUITE = "bwsn2"
_EVERY = 2  # the papers' methods, which together take as long as the fit, get every second case


def run():
    cases = cases_of(SUITE)
    methods = [(DEFAULT,) if place % _EVERY else (DEFAULT, *PAPERS) for place in range(len(cases))]
    stated = [run_case(SUITE, case, {name: (name, {}) for name in names}) for case, names in zip(cases, methods)]
    scores = {name: scored(SUITE, name, cases if name == DEFAULT else cases[::_EVERY]) for name in methods[0]}
    return {SUITE: {"scores": scores, "claims": stated}}
