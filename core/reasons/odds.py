"""How a leak on a chosen pipe would fit, in words."""

from __future__ import annotations

from ..messages import Message, Pipe, say
from ..quantities import flow
from ..result import Result
from ..why import TrialLeak

MOST_ODDS = 1000.0  # beyond which the model's own faults are likelier than the explanation
_AS_WELL, _LESS_WELL = 3.0, 20.0  # odds against: not worth a mention, and short of strong evidence
_NO_FLOW = 1e-3  # m3/h


def trial_sentence(result: Result, trial: TrialLeak) -> Message:
    pipe, against = Pipe(trial.pipe), 1 / max(trial.odds, 1 / MOST_ODDS)
    if trial.flow_m3h < _NO_FLOW:
        sentence = say("No leak on {pipe}, of any size, would improve the fit.", pipe=pipe)
    else:
        leak = say("A leak of {size} on {pipe}", size=flow(trial.flow_m3h), pipe=pipe)
        sentence = (_against_none if trial.replaces is None else _against_best)(leak, against)
    if trial.replaces is not None and len(result.leaks) > 1:
        instead = Pipe(result.leaks[trial.replaces].pipe)
        sentence = sentence + " " + say("It is tried in place of the leak on {pipe}.", pipe=instead)
    if trial.pipe in result.blind_pipes:
        sentence = sentence + " " + say("The loggers would hardly notice a leak there.")
    return sentence


def _against_best(leak: Message, against: float) -> Message:
    if against < _AS_WELL:
        return say("{leak} fits about as well as any place does.", leak=leak)
    if against < _LESS_WELL:
        return say(
            "{leak} fits less well than the best place: {odds}, length for length.", leak=leak, odds=_odds(against)
        )
    return say("{leak} fits much worse than the best place: {odds}, length for length.", leak=leak, odds=_odds(against))


def _against_none(leak: Message, against: float) -> Message:
    if against < 1 / _AS_WELL:
        return say(
            "{leak} fits better than no leak at all, but among so many pipes one may do so by chance.", leak=leak
        )
    if against < _AS_WELL:
        return say("{leak} is about as likely as no leak at all.", leak=leak)
    return say("{leak} is less likely than no leak at all: {odds}.", leak=leak, odds=_odds(against))


def _odds(against: float) -> Message:
    odds = float(f"{against:.2g}")
    if odds >= MOST_ODDS:
        return say("over {odds:,.0f} to 1 against", odds=MOST_ODDS)
    return say("about {odds:,.0f} to 1 against", odds=odds)
