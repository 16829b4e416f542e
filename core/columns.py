"""Tables for a reader: headings in words, and figures in the reader's units. Files keep the columns' own names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .messages import Display, Message, Pipe, say
from .quantities import Measure, Quantity
from .result import Table
from .units import FLOW_UNITS, HEAD_UNITS, HOUR

_PIPES = ("pipe", "link", "dispatch_pipe", "likeliest_pipe")
_ENDINGS = {"_m3h": Measure.FLOW, "_m3": Measure.VOLUME, "_mm": Measure.DIAMETER}
_HEIGHTS = ("tank elevation", "reservoir head", "level")  # rows whose own unit is a length, not a pressure
# A name that ends in "_m" does not say which of the two it is. One that is in neither list stays in metres.
_PRESSURES = {
    "measured_drop_m": say("Measured fall"),
    "modelled_drop_m": say("Modelled fall"),
    "offset_m": say("Reads too high by"),
    "reads_too_high_m": say("Reads too high by"),
    "step_m": say("Step"),
}
_LENGTHS = {
    "from_m": say("From"),
    "height_m": say("Height"),
    "length_cut_off_m": say("Pipe cut off"),
    "length_m": say("Length"),
    "m from the answer": say("From the answer"),
    "position_m": say("Position"),
    "search area, m": say("To search"),
    "search_length_m": say("To search"),
    "searched_m": say("Searched"),
    "to_m": say("To"),
    "typical_error_m": say("Typical miss"),
    "walk_m": say("Walk"),
}
_HEADINGS = {
    "after": say("After"),
    "after_m3h": say("After"),
    "alarm_time": say("Alarm"),
    "background": say("Background from"),
    "background_m3h": say("Background"),
    "before": say("Before"),
    "before_m3h": say("Before"),
    "best nodes": say("Best nodes"),
    "bias_after": say("Mean error after"),
    "bias_before": say("Mean error before"),
    "closed": say("Closed"),
    "cost": say("Cost"),
    "customers_m3h": say("Customers"),
    "cut_off": say("Cut off at"),
    "date": say("Date"),
    "days_since_onset": say("Days since it began"),
    "demand": say("Demand"),
    "demand_cut_off_m3h": say("Demand cut off"),
    "diameter_after_mm": say("Diameter after"),
    "diameter_before_mm": say("Diameter before"),
    "dispatch_pipe": say("Crew sent to"),
    "dispatch_time": say("Crew sent"),
    "draws": say("Trials"),
    "draws within tolerance": say("Trials that fit"),
    "element": say("Element"),
    "elements": say("Elements"),
    "eliminated_in_generation": say("Ruled out in round"),
    "end": say("End"),
    "end_time": say("End"),
    "excess_high_m3h": say("Excess, at most"),
    "excess_low_m3h": say("Excess, at least"),
    "excess_m3h": say("Excess"),
    "expected_m3h": say("Expected"),
    "factor": say("Factor"),
    "fault": say("Fault"),
    "final_residual": say("Final misfit"),
    "flow_m3h": say("Flow"),
    "frequency": say("Frequency"),
    "friction_factor": say("Friction, times"),
    "from": say("From"),
    "generation": say("Generation"),
    "held_out_after": say("Error after, on test days"),
    "held_out_before": say("Error before, on test days"),
    "high_m3h": say("At most"),
    "hour": say("Hour"),
    "hours": say("Hours"),
    "imbalance_m3h": say("Inflow less outflow"),
    "inflow_m3": say("Inflow"),
    "kind": say("Kind"),
    "leak_probability": say("Chance of the leak"),
    "likeliest_pipe": say("Likeliest pipe"),
    "link": say("Link"),
    "logger": say("Logger"),
    "loggers": say("Loggers"),
    "loggers used": say("Loggers used"),
    "low_m3h": say("At least"),
    "m3/h": say("Flow"),
    "measured_m3h": say("Measured"),
    "metered_m3": say("Metered use"),
    "method": say("Method"),
    "minutes": say("Minutes"),
    "name": say("Name"),
    "night_flow_m3h": say("Night flow"),
    "night_rise_m3h": say("Rise at night"),
    "night_use": say("Night use from"),
    "node": say("Node"),
    "nodes suspected": say("Nodes suspected"),
    "note": say("Note"),
    "number": say("Number"),
    "other node": say("Other node"),
    "outflow_residual": say("Misfit of the outflow"),
    "parameter": say("Parameter"),
    "period_days": say("Repeats every (days)"),
    "pipe": say("Pipe"),
    "pipes": say("Pipes"),
    "probability": say("Probability"),
    "rank": say("Rank"),
    "right": say("Right"),
    "right_or_adjoining": say("Right or next door"),
    "rmse_after": say("Error after"),
    "rmse_before": say("Error before"),
    "roughness_after": say("Roughness after"),
    "roughness_before": say("Roughness before"),
    "score": say("Score"),
    "share": say("Share"),
    "share_of_demand": say("Share of demand"),
    "start": say("Start"),
    "start_time": say("Start"),
    "status": say("Status"),
    "step": say("Step"),
    "taken_for_no_leak": say("Missed"),
    "text": say("What happened"),
    "threshold_m3h": say("Alarm level"),
    "time": say("Time"),
    "time_s": say("Time (s)"),
    "total_m3h": say("Total"),
    "trial_residual": say("First misfit"),
    "unit": say("Unit"),
    "unmetered_m3": say("Not metered"),
    "valve": say("Valve"),
    "valves": say("Valves"),
    "verdict": say("Verdict"),
    "visit": say("Visit"),
    "volume_m3": say("Water lost"),
    "what": say("What"),
    "with_the_leak_m3h": say("With the leak"),
    "zone": say("Zone"),
    **_PRESSURES,
    **_LENGTHS,
}


def readable(table: Table, display: Display) -> Table:
    """The same rows and columns, for this reader. Figures stay numbers, with their unit in the heading.

    A column's measure is known from its name, or from its cells being Quantities. A Message as a name is the heading.
    """
    measures = [_measure(name, table.rows, index) for index, name in enumerate(table.columns)]
    headings = tuple(display(_heading(*column, display)) for column in zip(table.columns, measures))
    rows = table.rows
    if "unit" in table.columns:
        rows = tuple(_from_own_unit(row, table.columns.index("unit"), display) for row in rows)
    kinds = [(measure, name in _PIPES) for name, measure in zip(table.columns, measures)]
    rows = tuple(tuple(_cell(value, *kind, display) for value, kind in zip(row, kinds)) for row in rows)
    return Table(display(table.title), headings, rows, table.plot)


def _measure(name: str, rows: Sequence[Sequence[Any]], index: int) -> Measure | None:
    first = next((row[index] for row in rows if index < len(row) and row[index] not in (None, "")), None)
    if isinstance(first, Quantity):
        return first.measure if first.upto is None else None
    if name in _PRESSURES:
        return Measure.PRESSURE
    if name in _LENGTHS or name.startswith("m from "):
        return Measure.LENGTH
    return Measure.FLOW if name == "m3/h" else _ENDINGS.get("_" + name.rpartition("_")[2]) if "_" in name else None


def _heading(name: str, measure: Measure | None, display: Display) -> str:
    if isinstance(name, Message):
        words: str = name
    elif name in _HEADINGS:
        words = _HEADINGS[name]
    elif name.startswith("m from "):
        words = say("From the answer of {method}", method=name.removeprefix("m from "))
    elif (ending := "_" + name.rpartition("_")[2]) in (*_ENDINGS, "_m") and "_" in name:
        words = name.removesuffix(ending).replace("_", " ").capitalize() + " (m)" * (measure is None)
    else:
        words = name  # such as a logger's id
    return say("{heading} ({unit})", heading=words, unit=display.units.unit(measure)[0]) if measure else words


def _cell(value: Any, measure: Measure | None, is_pipe: bool, display: Display) -> Any:
    if isinstance(value, Quantity) and value.measure is measure and value.upto is None:
        return value.value * display.units.unit(value.measure)[1]
    if isinstance(value, (Message, Quantity, Pipe)):
        return display(value)
    if isinstance(value, str):
        return display(Pipe(value)) if is_pipe else value
    if measure is None or value is None:
        return value
    # Diameters alone are not stored in the unit in which quantities are held.
    factor = display.units.unit(measure)[1] / (1000 if measure is Measure.DIAMETER else 1)
    return round(value * factor) if isinstance(value, int) else value * factor


def _from_own_unit(row: Sequence[Any], column: int, display: Display) -> tuple[Any, ...]:
    """For a table whose rows each state their unit."""
    unit = row[column]
    if unit in FLOW_UNITS:
        measure, held = Measure.FLOW, FLOW_UNITS[unit] * HOUR
    elif unit in HEAD_UNITS:
        measure, held = Measure.LENGTH if any(word in row for word in _HEIGHTS) else Measure.PRESSURE, HEAD_UNITS[unit]
    else:
        return tuple(row)
    name, factor = display.units.unit(measure)
    cells = [cell * held * factor if isinstance(cell, float) else cell for cell in row]
    return (*cells[:column], name, *cells[column + 1 :])
