"""The settings of a report."""

from __future__ import annotations

from dataclasses import dataclass

from ..crew.options import stamp_option
from ..options import Options, option


@dataclass(frozen=True)
class ReportOptions(Options):
    title: str = option(str, "", "Title", "Such as a district or a job number.")
    price: float | None = option(
        float, None, "Price of water", "Of one m3, whatever units are shown. Without it, money is left out.", minimum=0
    )
    currency: str = option(str, "", "Currency", "That of the price, such as EUR.")
    pdf: bool = option(bool, False, "Also as PDF", "Writes report.pdf beside report.html. Needs QGIS.")
    stamp: str = stamp_option()
