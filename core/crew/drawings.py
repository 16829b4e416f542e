"""The sheets' small drawings as SVG: the search curve, a QR code and a north arrow."""

from __future__ import annotations

import html
import io
import math
import re
from collections.abc import Sequence

from ..errors import MissingPackage
from ..messages import say
from .plan import Walk
from .wording import Wording

NORTH_ARROW = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100" width="100" height="100">'
    '<circle cx="50" cy="50" r="48" fill="white" stroke="#555" stroke-width="1.5"/>'
    '<path d="M50 36 L66 88 L50 76 L34 88 Z" fill="black"/>'
    '<path d="M42 31 V11 L58 31 V11" fill="none" stroke="black" stroke-width="4" stroke-linejoin="bevel"/></svg>'
)
_DASHES = ("none", "18,9", "4,8", "22,8,4,8")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_safe(text: str) -> str:
    """Without the characters that XML cannot hold, even escaped."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def qr_code(text: str) -> str:
    try:
        import segno
    except ImportError as error:
        raise MissingPackage("segno", say("The QR code")) from error
    buffer = io.BytesIO()
    segno.make(text, error="m", micro=False).save(buffer, kind="svg", scale=10, border=3, light="white", xmldecl=False)
    return buffer.getvalue().decode()


def search_curves(walks: Sequence[Walk], words: Wording, size: tuple[float, float], x_label: str, font: str) -> str:
    """A curve for each walk, told apart by dashes and a number. `size` is in mm, and the drawing in tenths of one."""
    width, height = 10 * size[0], 10 * size[1]
    left, right, top, bottom = 100.0, width - 60, 20.0, height - 90
    longest = max(max(walk.stops[-1].searched for walk in walks) / words.metres, 1.0)
    step = round_up(longest / 5)
    ticks = math.ceil(longest / step)

    def x(metres: float) -> float:
        return left + (right - left) * metres / words.metres / (ticks * step)

    def y(share: float) -> float:
        return bottom + (top - bottom) * share

    def text(at_x: float, at_y: float, label: str, anchor: str = "middle") -> str:
        return f'<text x="{at_x:.1f}" y="{at_y:.1f}" text-anchor="{anchor}">{html.escape(label)}</text>'

    parts = [text((left + right) / 2, height - 10, x_label)]
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{left} {y(share):.1f} H{right}" stroke="#bbb" stroke-width="1.5"/>')
        parts.append(text(left - 12, y(share) + 9, f"{share:.0%}", "end"))
    for tick in range(ticks + 1):
        at = x(tick * step * words.metres)
        parts.append(f'<path d="M{at:.1f} {top} V{bottom}" stroke="#bbb" stroke-width="1.5"/>')
        parts.append(text(at, bottom + 36, f"{tick * step:,g}"))
    for index, walk in enumerate(walks):
        points = [(x(metres), y(share)) for metres, share in walk.curve().rows]
        line, dashes = " ".join(f"{px:.1f},{py:.1f}" for px, py in points), _DASHES[index % len(_DASHES)]
        parts.append(
            f'<polyline points="{line}" fill="none" stroke="#7a0a2e" stroke-width="6" stroke-dasharray="{dashes}"/>'
        )
        if len(walks) > 1:
            end_x, end_y = points[-1]
            parts.append(
                f'<circle cx="{end_x:.1f}" cy="{end_y:.1f}" r="19" fill="white" stroke="black" stroke-width="2"/>'
            )
            parts.append(text(end_x, end_y + 9, str(walk.number)))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" '
        f'height="{height:.0f}" font-family="{html.escape(font)}" font-size="26">{"".join(parts)}</svg>'
    )


def round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value)
