"""Each pipe's relative risk per metre, from what is known of its assets; and the table that stores it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import Enum
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import FromFile, write_csv
from ..inference.search_area import pipe_ids
from ..messages import say
from ..network.model import Network
from ..options import option
from ..sensors.labels import Names
from ..sensors.sheets import shown
from ..sensors.user_tables import read_table
from .matching import Matching, MatchOptions

_OLDEST = 1750  # registers write 0, 1 or 9999 for a year that they do not know
_YOUTH = 10  # years added to an age, since new pipes leak too; an assumption, not a fitted rate
_LOOKS_LIKE_A_YEAR = 1850  # a median from here to the present is no age or count


class Meaning(str, Enum):
    """What an asset's value is."""

    RISK = "risk"
    AGE = "age"
    YEAR = "year"
    BURSTS = "bursts"


@dataclass(frozen=True)
class PriorOptions(MatchOptions):
    meaning: str = option(
        str,
        Meaning.RISK.value,
        "The values are",
        "risk: relative risk per metre. age: years in the ground. year: the year or date of laying. "
        "bursts: the number of past bursts.",
        choices={
            Meaning.RISK.value: "Relative risk",
            Meaning.AGE.value: "Age in years",
            Meaning.YEAR.value: "Year laid",
            Meaning.BURSTS.value: "Past bursts",
        },
    )


def asset_risks(values: np.ndarray, lengths: np.ndarray, meaning: str) -> np.ndarray:
    """Relative risk per metre from each asset's value, where NaN is unknown. `lengths` are metres.

        from an age    age + _YOUTH
        from bursts    (bursts + 1) / (bursts expected on that length at the network's rate + 1)

    The second is the posterior mean of a Poisson rate under a gamma prior worth one burst. It draws the rate of a short
    asset to that of the network, which is 1.
    """
    this_year = date.today().year
    if meaning == Meaning.YEAR:
        values = np.where((values >= _OLDEST) & (values <= this_year + 1), np.maximum(this_year - values, 0), np.nan)
    known = np.isfinite(values)
    if not known.any():
        raise InputError(
            say("No asset has a usable year.") if meaning == Meaning.YEAR else say("No asset has a usable value.")
        )
    if values[known].min() < 0:
        raise InputError(say("The values must be zero or more, but one is {min:g}.", min=values[known].min()))
    look_like_years = np.median(values[known]) > _LOOKS_LIKE_A_YEAR and values[known].max() <= this_year
    if meaning != Meaning.YEAR and look_like_years:
        raise InputError(
            say("The values look like years, and would put the newest pipes first. Set their meaning to 'year'.")
        )
    if meaning in (Meaning.AGE, Meaning.YEAR):
        return values + _YOUTH
    if not values[known].any():
        raise InputError(say("Every asset's value is zero, which favours no pipe."))
    if meaning == Meaning.BURSTS:
        return (values + 1) / (lengths * values[known].sum() / max(lengths[known].sum(), 1e-9) + 1)
    return values


def pipe_prior(matching: Matching, risks: np.ndarray) -> dict[str, float]:
    """The mean risk along each pipe, by id. A pipe with none is left out, and so gets the median."""
    risk, count = risks[matching.asset], len(matching.network.pipes)
    known = np.bincount(matching.pipe, matching.of_pipe * np.isfinite(risk), count)
    total = np.bincount(matching.pipe, matching.of_pipe * np.nan_to_num(risk), count)
    if not total.any():
        raise InputError(say("No asset that matches a pipe has a value above zero."))
    rows = zip(pipe_ids(matching.network), total, known)
    return {pipe: float(f"{risk / share:.6g}") for pipe, risk, share in rows if share > 0}


def write_prior(path: str | Path, prior: Mapping[str, float]) -> None:
    write_csv(Path(path), ("pipe", "weight"), prior.items())


def read_prior(network: Network, path: str | Path) -> dict[str, float]:
    """Read a table with the columns `pipe` and `weight`. A blank weight is unknown."""
    table, pipes = read_table(path, ["pipe", "weight"]), Names(pipe_ids(network))
    prior: dict[str, float] = {}
    for row, (text, weight) in enumerate(zip(table.texts("pipe"), table.numbers("weight"))):
        if (pipe := pipes.find(text)) is None:
            raise table.refusal(row, say("the model has no pipe {text}", text=shown(text)))
        if weight is not None and weight < 0:
            raise table.refusal(row, say("the weight of {text} is negative", text=shown(text)))
        if weight is not None and prior.setdefault(pipe, weight) != weight:
            raise table.refusal(row, say("{text} is listed twice, with different weights", text=shown(text)))
    if not any(prior.values()):
        raise InputError(say("has no weight above zero"), path)
    return FromFile(prior, path)
