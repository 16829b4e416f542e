"""The settings of a crew pack and of feedback."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..options import Options, option

FORMATS = ("pdf", "png", "gpkg", "gpx", "kml", "csv")
USUAL_FORMATS = "pdf,gpkg,gpx,kml,csv"
MOST_LISTED = 1000  # pipes for one leak
MAP_LINKS = {
    "google": "https://www.google.com/maps/search/?api=1&query={lat:.6f},{lon:.6f}",
    "openstreetmap": "https://www.openstreetmap.org/?mlat={lat:.6f}&mlon={lon:.6f}&zoom=18",
    "geo": "geo:{lat:.6f},{lon:.6f}",
}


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
    )
    max_pipes: int = option(
        int, 300, "Most pipes a leak", "A larger search area is cut to its best pipes.", minimum=1, maximum=MOST_LISTED
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if unknown := sorted(self.wanted - set(FORMATS)):
            raise InputError(f"'{unknown[0]}' is not a format. Choose from {', '.join(FORMATS)}.")
        if not self.wanted:
            raise InputError("Choose at least one format.")

    @property
    def wanted(self) -> set[str]:
        return set(self.formats.lower().replace(",", " ").split())


@dataclass(frozen=True)
class FeedbackOptions(Options):
    miss: float = option(
        float,
        0.1,
        "Chance of a miss",
        "The chance that a crew listens on the leaking pipe and hears nothing. Raise it for plastic or deep mains.",
        minimum=0.001,
        maximum=0.9,
    )
    doubt: float = option(
        float,
        0.05,
        "Doubt in the model",
        "The chance that the model misleads, and the leak is on some other pipe in the neighbourhood.",
        minimum=0.0,
        maximum=0.9,
    )
