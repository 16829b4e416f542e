"""The window as the papers had it: residuals and signatures of the model as given, with nothing of our fit in them."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...calibration.nodal import nodal_demands
from ...evidence.window import Window
from ...inference.linearised import linearise
from ...inference.scenario import Scenario
from ...progress import Progress, silent
from ...replay.steps import Steps


def published_window(window: Window, calibrate_on: Steps | None = None, progress: Progress = silent) -> Window:
    """The same steps against the user's own model; with `calibrate_on`, after Huang's nodal calibration on those."""
    parameters, groups = window.scenario.parameters, window.groups
    groups = dataclasses.replace(
        groups, steps=_with_model_demands(groups.steps), conditions=_with_model_demands(groups.conditions)
    )
    values = np.zeros(parameters.count)
    with window.replay() as replay:
        if calibrate_on is not None:
            factors = nodal_demands(replay, _with_model_demands(calibrate_on), progress)
            values[parameters.blocks["demand"]] = np.log(factors)
        scenario = Scenario(parameters, values)
        residuals = scenario.residuals(replay, groups.steps, scenario.extent(groups.steps))
        groups = dataclasses.replace(groups, known=groups.known & np.isfinite(residuals))
        linear = linearise(replay, scenario, groups)
    return dataclasses.replace(
        window,
        scenario=scenario,
        groups=groups,
        linear=linear,
        residual=np.append(groups.means(groups.condition_means(residuals)), window.excess.flow),
        signatures=np.hstack([linear.signatures, window.signatures[:, len(window.covariance) :]]),
        residuals=residuals,
    )


def _with_model_demands(steps: Steps) -> Steps:
    """Without the day cycle that the fit learnt, from the pressures, for zones that have no meter."""
    return dataclasses.replace(steps, guess=np.ones_like(steps.guess))
