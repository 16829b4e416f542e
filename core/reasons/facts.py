"""What a result says beside its summary: where, when, and how much is lost."""

from __future__ import annotations

import math
from datetime import datetime

from .. import wording
from ..messages import Message, Pipe, say
from ..quantities import flow, length, volume
from ..result import Leak, Result
from ..timing import Period
from ..units import DAY, HOUR


def period_of(result: Result, name: str) -> Period | None:
    """The "baseline" or the "window". A snapshot has neither."""
    ends = result.record.get(name)
    if not ends or not all(isinstance(end, str) for end in ends):
        return None
    return Period(*map(datetime.fromisoformat, ends))


def moment_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def period_lines(result: Result) -> list[Message]:
    def ends(period: Period) -> dict[str, str]:
        return {"start": moment_text(period.start), "end": moment_text(period.end)}

    baseline, window = period_of(result, "baseline"), period_of(result, "window")
    line = result.record.get("pipeline") or {}
    if baseline and line.get("clock") == "seconds":  # such records have no dates
        zero = datetime.fromisoformat(line["time_zero"])
        start, end = (baseline.start - zero).total_seconds(), (baseline.end - zero).total_seconds()
        return [say("Baseline: {start:g} s to {end:g} s", start=start, end=end)]
    lines = [say("Baseline: {start} to {end}", **ends(baseline))] if baseline else []
    if window and not baseline:
        lines.append(say("Baseline: none, so the model is the reference"))
    if window:
        lines.append(say("Leak period: {start} to {end}", **ends(window)))
    if not lines and result.record.get("at"):
        lines.append(say("One snapshot of readings, at {time}", time=result.record["at"]))
    return lines


def leak_line(leak: Leak) -> Message:
    pipe, size = Pipe(leak.pipe), flow(leak.flow_m3h)
    if leak.position_m is None:
        line = say("Pipe {pipe}, near node {node}: {size}", pipe=pipe, node=leak.node, size=size)
    else:
        line = say("Pipe {pipe}, {along} from its start: {size}", pipe=pipe, along=length(leak.position_m), size=size)
    if leak.flow_interval_m3h:
        line = say("{leak} ({range})", leak=line, range=flow(*leak.flow_interval_m3h))
    if leak.start and isinstance(leak.start, str):
        line = say("{leak}, since {start}", leak=line, start=leak.start[:16].replace("T", " "))
    return line


def lost_a_day(result: Result) -> float:
    """m3, by all the leaks."""
    return sum(leak.flow_m3h for leak in result.leaks if math.isfinite(leak.flow_m3h)) * DAY / HOUR


def loss_line(result: Result, price: float | None = None, currency: str = "") -> str:
    """Water lost a day, and what it costs once the `price` of a m3 is given; empty with no leak."""
    return daily_loss(lost_a_day(result), price, currency)


def daily_loss(lost: float, price: float | None = None, currency: str = "") -> str:
    """The same of so many m3."""
    if lost <= 0:
        return ""
    if price is None:
        return say("About {water} lost a day.", water=volume(lost))
    return say("About {water} lost a day, worth {money}.", water=volume(lost), money=money(lost * price, currency))


def money(cost: float, currency: str = "") -> str:
    """An estimate, to two figures."""
    return wording.money(float(f"{cost:.2g}"), currency)


def caution(result: Result) -> str:
    """Why the reasons are missing, or do not tell the whole story; else empty."""
    if result.why is None:
        if result.record.get("feedback"):
            return say("This result allows for what crews heard. For the plots, see the result before that.")
        if not result.pipe_scores or any(leak.position_interval_m for leak in result.leaks):
            return say("This kind of result keeps no reasons; its own tables show how it was reached.")
        return say("This result was saved without its reasons. Locate again, and the new run will show them.")
    if result.record.get("feedback"):
        return say("These reasons and odds are of the readings alone, before what the crew reported.")
    return ""
