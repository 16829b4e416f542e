"""Taking in what a crew has heard."""

from __future__ import annotations

from dataclasses import replace

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome
from .declaration.inputs import File, Ids, Input, Out, Settings
from .declaration.shared import (
    ITS_MODEL,
    MAP_CRS,
    RESULT_OUTPUTS,
    THE_RESULT,
    draw_result,
    result_outcome,
)
from .match import NAMES


def _inputs() -> list[Input]:
    from ..core.crew.options import FeedbackOptions

    return [
        replace(THE_RESULT, parameter="EARLIER"),  # RESULT is the output
        ITS_MODEL,
        File(
            "returned",
            "Returned GeoPackages or checklists",
            "Those in which the crew has set the status of pipes.",
            many=True,
        ),
        Ids("clear", "Pipes surveyed and clear"),
        Ids("found", "Pipes with a leak found"),
        NAMES,
        Settings(options=FeedbackOptions),
        MAP_CRS,
        Out(),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.assets.names import as_assets
    from ..core.crew.feedback import apply_feedback
    from ..core.crew.source import open_result, pipes_in

    network, earlier = open_result(given.result, given.model)
    given.model = network  # to draw on, if it was left to the result to name
    names, files = as_assets(given.names, network), given.returned or ()
    ids = {name for asset in names.values() for name in asset.ids}
    clear, found = (
        [pipe for text in texts or () for pipe in pipes_in(text, network, ids)] for texts in (given.clear, given.found)
    )
    return result_outcome(
        apply_feedback(
            earlier, files, clear=clear, found=found, model=network, out=given.out, names=names, **given.options
        )
    )


FEATURE = Feature(
    "feedback",
    "Apply crew feedback",
    "Update a result with what a crew has heard. The earlier result is left as it is.",
    "Updates a result's probabilities and search area with the pipes that a crew found clear or leaking, "
    "allowing for a leak that was missed. It writes a new result, and leaves the earlier one as it is.",
    _inputs,
    _run,
    RESULT_OUTPUTS,
    draw_result,
)
