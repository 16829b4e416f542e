"""What the night flow says of each district, as plain data in m and m3/h, and its files."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages import revived, say, with_messages
from ..outputs import Content
from ..result import Table
from ..units import DAY, HOUR
from .layout import District
from .trend import Status

FORMAT = 1
RECORD_FILE = "zones.json"
Span = tuple[str, str]  # the first and last night, as ISO dates
_COLUMNS = (
    *("rank", "zone", "status", "night_flow_m3h", "before_m3h", "rise_m3h", "rise_low_m3h", "rise_high_m3h", "since"),
    *("loss_m3h", "loss_low_m3h", "loss_high_m3h", "loss_m3h_per_km", "loss_m3_per_day", "cost_per_day", "currency"),
    *("nights", "last_night", "length_m", "loggers", "meters", "id", "text"),
)


@dataclass(frozen=True)
class Zone:
    """A district with its figures; None where the readings do not give one. Intervals hold 90%."""

    district: District
    status: Status
    text: str  # what its night flow did, or why that is not known
    loss_text: str = ""
    nights: dict[str, float] = dataclasses.field(default_factory=dict)  # the flow of each that was read, by ISO date
    night_flow_m3h: float | None = None
    now: Span | None = None  # the nights whose median that is
    before_m3h: float | None = None
    before: Span | None = None
    rise_m3h: float | None = None
    rise_interval_m3h: tuple[float, float] | None = None
    since: str | None = None  # the first night after a step
    loss_m3h: float | None = None
    loss_interval_m3h: tuple[float, float] | None = None
    night_use: float | None = None  # that the loss assumes, as a share of the customers' mean use

    @property
    def name(self) -> str:
        return self.district.name

    @property
    def loss_m3h_per_km(self) -> float | None:
        km = self.district.length_m / 1000
        return None if self.loss_m3h is None or not km else self.loss_m3h / km

    @property
    def loss_m3_per_day(self) -> float | None:
        return None if self.loss_m3h is None else self.loss_m3h * DAY / HOUR


@dataclass(frozen=True)
class Survey:
    zones: tuple[Zone, ...]  # in the order of their rank, and then those that have none
    summary: str
    warnings: tuple[str, ...]
    record: dict[str, Any]  # inputs with hashes, periods, options and version

    @property
    def table(self) -> Table:
        options, rows = self.record["options"], []
        for rank, zone in enumerate(self.zones, 1):
            district, lost = zone.district, zone.loss_m3_per_day
            cost = None if lost is None or options["price"] is None else lost * options["price"]
            row = (
                *(rank if zone.status.ranked else None, zone.name, zone.status.value, zone.night_flow_m3h),
                *(zone.before_m3h, zone.rise_m3h, *(zone.rise_interval_m3h or (None, None)), zone.since),
                *(zone.loss_m3h, *(zone.loss_interval_m3h or (None, None)), zone.loss_m3h_per_km, lost, cost),
                *(None if cost is None else options["currency"], len(zone.nights), max(zone.nights, default=None)),
                *(district.length_m, len(district.loggers), " ".join(district.meters), district.id),
                f"{zone.text} {zone.loss_text}".strip(),
            )
            rows.append(tuple(round(cell, 3) if isinstance(cell, float) else cell for cell in row))
        return Table("Districts", _COLUMNS, tuple(rows))

    def ordered(self, figure: str | None) -> list[Zone]:
        """By one of a Zone's figures, largest first, or else by rank. Those with no rank stay last."""

        def place(zone: Zone) -> tuple[bool, float]:
            value = getattr(zone, figure) if figure and zone.status.ranked else None
            return value is None, -(value or 0.0)

        return sorted(self.zones, key=place)


def survey_files(survey: Survey) -> dict[str, Content]:
    nights = tuple((zone.name, night, flow) for zone in survey.zones for night, flow in zone.nights.items())
    zones = [{**vars(zone), "district": vars(zone.district), "status": zone.status.value} for zone in survey.zones]
    stored = {"format": FORMAT, "summary": survey.summary, "warnings": survey.warnings, **survey.record, "zones": zones}
    return {
        "zones.csv": survey.table,
        "nights.csv": Table("Nights", ("zone", "night", "night_flow_m3h"), nights),
        RECORD_FILE: with_messages(stored),
    }


def read_zones(path: str | Path) -> Survey:
    """Read a zones.json, or the folder that holds one."""
    path = Path(path) / RECORD_FILE if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if (version := stored.pop("format")) > FORMAT:
            newer = say("has format {format}, from a newer Leak Locator; update to open it.", format=version)
            raise InputError(newer, path)
        stored = revived(stored)
        zones = tuple(map(_zone, stored.pop("zones")))
        return Survey(zones, stored.pop("summary"), tuple(stored.pop("warnings")), stored)
    except InputError:
        raise
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror), path) from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is not a record of districts ({cause})", cause=str(error)), path) from error


def _zone(stored: dict[str, Any]) -> Zone:
    district = District(**_frozen(stored["district"]))
    return Zone(**{**_frozen(stored), "district": district, "status": Status(stored["status"])})


def _frozen(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
