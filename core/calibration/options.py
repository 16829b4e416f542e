"""What every method of calibration can be told."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options, option


@dataclass(frozen=True)
class CalibrationOptions(Options):
    hold_out: int = option(
        int, 0, "Days held out", "Keep the baseline's last days from the fit, and show the fit on them.", minimum=0
    )
