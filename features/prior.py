"""A prior from the utility's own asset layer."""

from __future__ import annotations

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import Field, Input, Out, Settings
from .declaration.shared import ASSETS, CRS, ID_FIELD, MODEL

_TABLE = Output("PRIOR", "Prior table", "prior.csv")


def _inputs() -> list[Input]:
    from ..core.assets.prior import PriorOptions

    value = Field("value", "Weigh by", required=True, layer="assets")
    return [MODEL, CRS, ASSETS, ID_FIELD, value, Settings(options=PriorOptions), Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..gis.assets.match import prior_from_assets

    prior = prior_from_assets(
        given.network, given.assets, given.value, given.crs, given.id_field, given.out, progress, **given.options
    )
    return Outcome(prior, prior.summary, prior.warnings, closing=given.out and f"Written to {given.out / _TABLE.file}")


FEATURE = Feature(
    "prior",
    "Prior from assets",
    "Weigh each pipe by its assets' age, material or bursts, for `locate --prior`. Needs QGIS.",
    "Weighs each pipe by a field or expression of its assets, such as age, material or past bursts. "
    "Give the table as the prior when you locate leaks or plan loggers.",
    _inputs,
    _run,
    [_TABLE],
)
