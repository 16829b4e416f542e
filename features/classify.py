"""Naming the zone of a leak with a trained classifier."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import File, Input, Out, Periods, Readings
from .declaration.shared import MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.classifiers.classify import Classification


def _inputs() -> list[Input]:
    classifier = File(
        "classifier",
        "Classifier",
        "As training writes it.",
        short="Trained classifier",
        required=True,
        filter="Classifiers (*.npz)",
        in_folder="classifier.npz",
    )
    return [MODEL, classifier, Readings(), Periods(), MAP_CRS, Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.classifiers.classify import classify

    found = classify(given.network, given.data, given.classifier, given.timing, given.out, progress)
    return Outcome(found, found.summary, found.warnings, outputs={"ZONE": found.zone or ""})


def _draw(given: Given, found: Classification, progress: Progress) -> Layers:
    from ..gis.detection_layers import open_zones, write_zones

    write_zones(given.network, found.shares, given.crs, given.out)
    return Layers(lambda: open_zones(given.out, given.crs))


FEATURE = Feature(
    "classify",
    "Classify the zone of a leak",
    "Name the zone of a leak, hour by hour, with a trained classifier.",
    "Labels each hour with the logger nearest a leak, or with none, and names the zone of the latest day. "
    "To search that zone alone, locate with the method ga-heads, and give it that logger as its zone.",
    _inputs,
    _run,
    [Output("ZONE", "Zone's logger; empty for no leak"), Output("LAYERS", "GeoPackage of the zones", "zones.gpkg")],
    _draw,
)
