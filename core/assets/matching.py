"""Which assets each pipe of the model stands for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import quantities
from ..concerns import Concern
from ..errors import InputError
from ..inference.search_area import pipe_ids
from ..messages import say
from ..network.graph import SHORTEST_PIPE
from ..network.model import Network
from ..options import Options, option
from ..progress import Progress, silent
from ..quantities import Measure
from ..sensors.labels import Names
from .lines import SHORT_STEP, Lines, path_length
from .overlap import overlaps

Shape = Sequence[np.ndarray]  # an asset's parts, each (points, 2)

MATCHED = 0.5  # of its length; with less, a pipe or an asset is reported as unmatched
# The user is warned from these on.
_ELSEWHERE = 100.0  # m between a pipe and the asset that has its id: more than a schematic drawing moves it
_NOTABLE_SHIFT = 0.5  # m between the maps; less is the drawing's own error
_NOTABLE_TWINS = 0.002  # of the pipe length, on assets that coincide; less comes from lines that meet at a joint


@dataclass(frozen=True)
class MatchOptions(Options):
    tolerance_m: float = option(
        float,
        10.0,
        "Match within",
        "How far one of your pipes may lie from the model's, when they are matched by position.",
        minimum=0.1,
        maximum=200.0,
        measure=Measure.LENGTH,
    )


@dataclass(frozen=True, eq=False)
class Matching:
    """One row for each pipe and asset that share some length."""

    network: Network
    asset_lengths: np.ndarray  # (assets,) m
    pipe: np.ndarray  # index into network.pipes
    asset: np.ndarray
    of_pipe: np.ndarray  # the share of the pipe that lies on the asset
    of_asset: np.ndarray  # and the reverse
    warnings: tuple[str, ...] = ()

    @property
    def pipe_cover(self) -> np.ndarray:
        """The share of each pipe that lies on some asset."""
        return np.bincount(self.pipe, self.of_pipe, len(self.network.pipes))

    @property
    def asset_cover(self) -> np.ndarray:
        return np.minimum(np.bincount(self.asset, self.of_asset, len(self.asset_lengths)), 1.0)

    @property
    def unmatched_pipes(self) -> np.ndarray:
        return np.flatnonzero(self.pipe_cover < MATCHED)

    @property
    def unmatched_assets(self) -> np.ndarray:
        return np.flatnonzero(self.asset_cover < MATCHED)

    @property
    def summary(self) -> str:
        lengths = self.network.length[self.network.pipes]
        pipes, assets = self.unmatched_pipes, self.unmatched_assets
        share = np.floor(1000 * (self.pipe_cover @ lengths) / lengths.sum() + 1e-6) / 10
        return say(
            "{share:g}% of the model's pipe length lies on assets. Unmatched: {count} of {total} pipes "
            "({length}) and {assets} of {all_assets} assets.",
            share=share,
            count=len(pipes),
            total=len(lengths),
            length=quantities.distance(lengths[pipes].sum()),
            assets=len(assets),
            all_assets=len(self.asset_lengths),
        )


def match_by_geometry(
    network: Network, shapes: Sequence[Shape], scale: np.ndarray, tolerance: float, progress: Progress = silent
) -> Matching:
    """`shapes` are in the model's coordinates, and `scale` is the metres in a unit of x and of y."""
    pipes = Lines([network.path(link) * scale for link in network.pipes], np.inf)
    parts = Lines([part * scale for shape in shapes for part in shape], max(tolerance, SHORT_STEP))
    owner = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
    asset_lengths = np.bincount(owner, parts.lengths, len(shapes))
    found = overlaps(pipes, parts, tolerance, progress)
    if not len(found.pipe):
        raise InputError(
            say(
                "No asset runs within {length} of a pipe. Check the CRS of the model and of the layer, raise "
                "the tolerance, or match by an id field.",
                length=quantities.length(tolerance),
            )
        )
    keys, pair = np.unique(found.pipe.astype(np.int64) * len(shapes) + owner[found.line], return_inverse=True)
    pipe, asset = np.divmod(keys, len(shapes))
    of_pipe = np.bincount(pair, found.own_length) / pipes.lengths[pipe]
    of_asset = np.minimum(np.bincount(pair, found.length) / asset_lengths[asset], 1.0)
    warnings = []
    if (shift := np.hypot(*found.shift)) >= _NOTABLE_SHIFT:
        warnings.append(
            Concern.PLACEMENT.warning(
                say(
                    "The assets lie about {length:.1f} to one side of the model, which was allowed for.",
                    length=quantities.length(shift),
                )
            )
        )
    if (shared := (found.length - found.own_length).sum()) > _NOTABLE_TWINS * pipes.lengths.sum():
        warnings.append(
            Concern.PLACEMENT.warning(
                say(
                    "About {length} of assets are drawn on top of others, and share their pipes. An id field "
                    "would tell them apart.",
                    length=quantities.distance(shared),
                )
            )
        )
    return Matching(network, asset_lengths, pipe, asset, of_pipe, of_asset, tuple(warnings))


def match_by_id(network: Network, ids: Sequence[str], shapes: Sequence[Shape], scale: np.ndarray) -> Matching:
    """Several assets may give one pipe's id, and one may list several, between commas, semicolons, bars or spaces."""
    position = {pipe: index for index, pipe in enumerate(pipe_ids(network))}
    names = Names(position)
    pairs = [(position[pipe], asset) for asset, text in enumerate(ids) for pipe in _pipes_in(text, names)]
    if not pairs:
        example = next((say("has '{text}'", text=text) for text in ids if text), say("is empty"))
        raise InputError(
            say(
                "The id field names no pipe: it {example}, where the model has '{position}'.",
                example=example,
                position=next(iter(position)),
            )
        )
    pipe, asset = np.array(pairs).T
    asset_lengths = np.array([sum(path_length(part * scale) for part in shape) for shape in shapes], dtype=float)
    length = np.maximum(network.length[network.pipes][pipe], SHORTEST_PIPE)
    of_asset = length / np.bincount(asset, length)[asset]
    claimed = np.maximum(asset_lengths[asset], SHORTEST_PIPE) * of_asset
    of_pipe = claimed / np.bincount(pipe, claimed)[pipe]
    far = sum(_gap(network.path(network.pipes[p]), shapes[a], scale) > _ELSEWHERE for p, a in pairs)
    warning = Concern.PLACEMENT.warning(
        say(
            "{far} of {count} assets lie over {length} from the pipe whose id they have. Check that the "
            "field holds the model's ids, and the CRS.",
            far=far,
            count=len(pairs),
            length=quantities.length(_ELSEWHERE),
        )
    )
    return Matching(network, asset_lengths, pipe, asset, of_pipe, of_asset, (warning,) if far else ())


def _pipes_in(text: str, names: Names) -> list[str]:
    if whole := names.find(text.strip()):
        return [whole]
    return list(dict.fromkeys(filter(None, map(names.find, re.split(r"[,;|\s]+", text)))))


def _gap(path: np.ndarray, shape: Shape, scale: np.ndarray) -> float:
    """Between the two bounding boxes."""
    if not len(shape):
        return 0.0
    points = np.vstack(shape)
    apart = np.maximum(path.min(axis=0) - points.max(axis=0), points.min(axis=0) - path.max(axis=0))
    return float(np.max(apart * scale))
