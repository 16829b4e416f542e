"""`locate` on a suite, judged by the reference scorer. A case's evidence is built once for all methods."""

from leaklocator.core.districts.locating import run_in_districts
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.inference.search_area import prior_weights
from leaklocator.core.methods.registry import METHODS, method_options
from leaklocator.core.progress import silent
from leaklocator.core.result_files import write_result

from ._shared import STORE, cases_of, load_case, score
from ._words import number, of, percent, table
from .reliability import claims

DEFAULT = "bayes"
PAPERS = ("correlation", "angle", "ga", "ga-heads", "monte-carlo")
_UNANSWERED = 49_999  # m; the scorer gives a missed leak 99,999, so a median above half of that rests on one


def result_folder(name, label, case):
    return STORE / "results" / name / label / case["name"]


def run_case(name, case, runs):
    """Write the result of each of the `runs`, a method and its options by label. Returns the default's claims."""
    network, readings, timing = load_case(case)
    evidence = build_evidence(network, readings, timing)
    for label, (method, options) in runs.items():
        settings = method_options(method, **options)
        if label == DEFAULT:
            result = default = run_in_districts(evidence, readings, method, settings)
        else:  # without the next step and the reasons, which take long and are not scored
            result = METHODS[method].run(evidence, settings, prior_weights(network, None), silent)
        write_result(result, result_folder(name, label, case))
    return claims(network, default, case)


def scored(name, label, cases):
    return score("locate", name, [(case, result_folder(name, label, case)) for case in cases])


def run_suite(name, runs=None, cases=None):
    """The scorer's figures by label, and each case's claims. By default the whole suite, with the default method."""
    runs, cases = runs or {DEFAULT: (DEFAULT, {})}, cases or cases_of(name)
    stated = [run_case(name, case, runs) for case in cases]
    return {"scores": {label: scored(name, label, cases) for label in runs}, "claims": stated}


def outcomes(suite):
    """How many leaks the default method had inside its area, how many outside it, and how many it missed."""
    figures = suite["scores"][DEFAULT]
    inside, outside = (round((figures[key] or 0) * figures["leaks"]) for key in ("in_search_area", "misled"))
    return inside, outside, figures["leaks"] - inside - outside


def false_alarms(figures):
    return of(figures["false_alarms"], figures["leak_free_cases"])


def suites_table(suites):
    """A row for the default method on each suite, by label."""
    rows = []
    for label, suite in suites.items():
        figures = suite["scores"][DEFAULT]
        counts = (figures["leaks"], *outcomes(suite)) if figures["leaks"] else ("",) * 4
        shares = [percent(figures[key]) for key in ("search_share", "mean_walk", "flow_error", "cause_named")]
        rows.append([label, *counts, *shares, false_alarms(figures)])
    header = "Suite | Leaks | Inside the area | Outside it | Missed | Area | Walk | Flow error | Cause named"
    return table(f"{header} | False alarms", rows)


def methods_table(suites):
    """A row for each method on each suite, by name."""
    rows = []
    for name, suite in suites.items():
        for place, (label, figures) in enumerate(suite["scores"].items()):
            error = figures["median_m"]
            keys = ("within_300m", "in_search_area", "search_share", "flow_error", "count_right")
            rows.append(
                [
                    "" if place else f"`{name}`",
                    f"**{label}**" if label == DEFAULT else label,
                    figures["leaks"],
                    "missed" if error > _UNANSWERED else number(error, "m"),
                    *(percent(figures[key]) for key in keys),
                    false_alarms(figures),
                ]
            )
    header = "Suite | Method | Leaks | Median error | Within 300 m | Inside the area | Area | Flow error | Count right"
    return table(f"{header} | False alarms", rows, texts=2)
