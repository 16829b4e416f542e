"""The next best explanation of the readings, and its odds."""

from __future__ import annotations

import math

from ..evidence.evidence import Evidence
from ..inference import kinds
from ..inference.changes import Change
from ..messages import Message, Pipe, say
from ..quantities import flow
from ..reasons.odds import MOST_ODDS
from ..result import Result, RunnerUp
from ..units import HOUR


def runner_up(evidence: Evidence, result: Result) -> RunnerUp | None:
    """To the largest leak; where there is none, a leak is the runner-up. None for a leak that the fit does not hold."""
    search, held = evidence.fit.search, evidence.fit.changes
    if not result.leaks:
        return _told(*max(evidence.unreported_leaks, key=lambda each: each[1]))
    if not evidence.leaks:
        return None
    leak = max(evidence.leaks, key=lambda each: each.size)
    ranked = search.rivals(leak, evidence.fit.problem.model.given(leak.others(held)))
    own = next(odds for change, odds in ranked if change.kind == "leak")
    rival, odds = max([(None, 0.0), *(each for each in ranked if each[0].kind != "leak")], key=lambda each: each[1])
    return _told(rival, odds - own)


def _told(change: Change | None, log_odds: float) -> RunnerUp:
    against = math.exp(min(max(-log_odds, -math.log(MOST_ODDS)), math.log(MOST_ODDS)))
    what, odds = _named(change), float(f"{against:.2g}")
    if odds >= MOST_ODDS:
        text = say("The next best explanation is {what}, at over {odds:,.0f} to 1 against.", what=what, odds=odds)
    elif odds >= 1.5:
        text = say("The next best explanation is {what}, at about {odds:,.0f} to 1 against.", what=what, odds=odds)
    else:
        text = say("Another explanation fits about as well: {what}.", what=what)
    element = change.hypothesis.elements[change.place] if change else None
    return RunnerUp(change.kind if change else "nothing", element, odds, text)


def _named(change: Change | None) -> Message:
    if change is None:
        return say("ordinary variation, with no leak")
    hypothesis, element = change.hypothesis, change.hypothesis.elements[change.place]
    if change.kind == "leak":
        if change.size <= 0:
            return say("a very small leak")
        return say("a leak of {size} near {pipe}", size=flow(change.size * HOUR), pipe=Pipe(element))
    if isinstance(hypothesis, kinds.Repair):
        return say("a repair near {node}", node=element)
    if isinstance(hypothesis, kinds.Customer):
        return say("a customer near {node} who draws more by day", node=element)
    return {
        "demand": say("a general change in demand"),
        "valve": say("a valve shut near {pipe}", pipe=Pipe(element)),
        "setting": say("a change in the setting or head of {element}", element=element),
        "logger": say("a fault of the logger at {node}", node=element),
        "meter": say("a fault of the meter on {link}", link=element),
    }[change.kind]
