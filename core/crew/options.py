"""The settings of a crew pack and of feedback."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..messages import say
from ..options import Options, option

FORMATS = ("pdf", "png", "gpkg", "gpx", "kml", "csv")
USUAL_FORMATS = "pdf,gpkg,gpx,kml,csv"
MOST_LISTED = 1000  # pipes for one leak
MAP_LINKS = {
    "google": "https://www.google.com/maps/search/?api=1&query={lat:.6f},{lon:.6f}",
    "openstreetmap": "https://www.openstreetmap.org/?mlat={lat:.6f}&mlon={lon:.6f}&zoom=18",
    "geo": "geo:{lat:.6f},{lon:.6f}",
}


def stamp_option() -> Any:
    return option(str, "", "Stamp", "A caution printed on every page, such as DRAFT.", expert=True)


@dataclass(frozen=True)
class PackOptions(Options):
    formats: str = option(str, USUAL_FORMATS, "Formats", f"Any of {', '.join(FORMATS)}, separated by commas.")
    paper: str = option(str, "A4", "Paper", "The size of the sheets.", choices=("A4", "A3"))
    title: str = option(str, "", "Title", "Printed on every sheet, such as a district or a job number.")
    map_link: str = option(
        str,
        "google",
        "QR code opens",
        "'geo' opens the phone's own map without a network, but not every camera app knows it.",
        choices=tuple(MAP_LINKS),
        expert=True,
    )
    max_pipes: int = option(
        int,
        300,
        "Most pipes for each leak",
        "A larger search area is cut to its best pipes.",
        minimum=1,
        maximum=MOST_LISTED,
        expert=True,
    )
    stamp: str = stamp_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if unknown := sorted(self.wanted - set(FORMATS)):
            raise InputError(
                say("'{name}' is not a format. Choose from {known}.", name=unknown[0], known=", ".join(FORMATS))
            )
        if not self.wanted:
            raise InputError(say("Choose at least one format."))

    @property
    def wanted(self) -> set[str]:
        return set(self.formats.lower().replace(",", " ").split())


@dataclass(frozen=True)
class FeedbackOptions(Options):
    miss: float = option(
        float,
        0.1,
        "Chance of not hearing it",
        "The chance that a crew listens on the leaking pipe and hears nothing. Raise it for plastic or deep mains.",
        minimum=0.001,
        maximum=0.9,
        percent=True,
        expert=True,
    )
    doubt: float = option(
        float,
        0.05,
        "Chance that it is on another pipe",
        "The chance that the leak is on a nearby pipe which the result did not suspect. Raise it if the model is poor.",
        minimum=0.0,
        maximum=0.9,
        percent=True,
        expert=True,
    )
