"""Each logger's measured change beside what the leaks predict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..charts import Chart, Curve, Role
from ..messages import joined, say
from ..quantities import Measure, Quantity, pressure
from ..result import Result, Table
from ..why import TrialLeak

ERROR_BAR = 2.0  # standard deviations either way, within which ordinary variation stays 19 times in 20

INFLOW_NOTE = say(
    "Pressures are expected under the measured inflow. Without the leak that water would go to customers everywhere, "
    "so loggers far from the leak can read higher than that."
)
_BARS_NOTE = say(
    "A bar spans ordinary variation. Neighbours vary together, so the pattern says more than any one logger."
)


class LoggerChange(NamedTuple):
    """Changes are m, and NaN for a logger that was not read while the leak ran."""

    logger: str  # the user's name
    node: str
    measured: float
    error: float
    predicted: float


def logger_names(result: Result) -> dict[str, str]:
    """The user's name for each logger that the reasons hold, by its node."""
    sensors = (result.record.get("inputs") or {}).get("sensors") or ()
    names = {
        each["element"]: each.get("label", each["name"])
        for kind in ("level", "pressure")
        for each in sensors
        if each["kind"] == kind
    }
    return {node: names.get(node, node) for node in (result.why.loggers.tolist() if result.why else ())}


def logger_changes(result: Result, trial: TrialLeak | None = None) -> list[LoggerChange]:
    """The greatest fall first. With a `trial`, the predictions are its own."""
    if (why := result.why) is None:
        return []
    names, predicted = logger_names(result), trial.predicted if trial else why.predicted
    changes = np.array([why.measured, ERROR_BAR * why.measured_sd, predicted + 0 * why.measured], dtype=float)
    order = np.argsort(why.measured, kind="stable")
    return [
        LoggerChange(names[node], node, *row)
        for node, row in zip(why.loggers[order].tolist(), changes.T[order].tolist())
    ]


def logger_table(result: Result, trial: TrialLeak | None = None) -> Table:
    rows = tuple(
        (logger, node, *(None if np.isnan(value) else round(value, 5) for value in values))
        for logger, node, *values in logger_changes(result, trial)
    )
    return Table("Change at each logger", ("logger", "node", "measured_m", "error_m", "predicted_m"), rows)


def logger_chart(result: Result, trial: TrialLeak | None = None) -> Chart:
    title, changes = say("Change at each logger"), logger_changes(result)
    read = [index for index, change in enumerate(changes) if np.isfinite(change.measured)]
    if not read:
        return Chart(title, say("No pressure could be compared with the model, so the answer rests on the meters."))
    measured, error, predicted = np.array([changes[index][2:] for index in read]).T

    def misfit(expected: np.ndarray | float) -> Quantity:
        return pressure(np.abs(measured - expected).mean())

    curves, note = [Curve(say("Measured"), Role.MEASURED, measured, error)], _BARS_NOTE
    if result.leaks:
        curves.append(Curve(say("Predicted"), Role.WITH_LEAK, predicted))
        note = joined([note, INFLOW_NOTE])
        sentence = say(
            "On average the loggers changed by {far}, and differ from the leak's prediction by {near}.",
            near=misfit(predicted),
            far=misfit(0.0),
        )
    else:
        sentence = say(
            "Loggers changed by {change} on average, and {within} of {all} stayed within ordinary variation.",
            change=misfit(0.0),
            within=int((np.abs(measured) <= error).sum()),
            all=len(read),
        )
    if trial:
        tried = np.array([change.predicted for change in logger_changes(result, trial)])[read]
        curves.append(Curve(say("Tried pipe"), Role.TRIAL, tried))
    names = tuple(changes[index].logger for index in read)
    return Chart(title, sentence, say("Change in pressure"), Measure.PRESSURE, tuple(curves), names=names, note=note)
