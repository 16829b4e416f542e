"""What every method of calibration can be told."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options, option


@dataclass(frozen=True)
class CalibrationOptions(Options):
    hold_out: int = option(
        int,
        0,
        "Days kept for a check",
        "The baseline's last days are left out of the fit, to show how well the model does on days that it "
        "has not seen.",
        minimum=0,
    )
