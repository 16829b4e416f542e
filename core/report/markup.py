"""A Document as HTML, in as little of it as both browsers and Qt's rich text show alike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from ..messages import Display
from .canvas import FAINT, FONT, INK, RULE, escaped
from .document import WIDTH, Block, Document, Figure, Grid, Heading, Text, Tiles

ALERT = "#a61b1b"
STYLE = f"""
body {{ font-family: {FONT}; font-size: 13px; color: {INK}; }}
h1, p.h1 {{ font-weight: bold; font-size: 24px; margin-top: 0; margin-bottom: 2px; }}
h2, p.h2 {{ font-weight: bold; font-size: 17px; margin-top: 20px; margin-bottom: 4px; }}
h3, p.h3 {{ font-weight: bold; font-size: 13px; margin-top: 14px; margin-bottom: 2px; }}
p {{ margin-top: 5px; margin-bottom: 5px; }}
p.answer {{ font-size: 17px; font-weight: bold; margin-top: 12px; margin-bottom: 8px; }}
p.note {{ font-size: 11px; color: {FAINT}; }}
p.alert {{ font-weight: bold; color: {ALERT}; }}
table {{ margin-top: 5px; margin-bottom: 10px; }}
th {{ background-color: #e9edf0; font-size: 12px; }}
td {{ font-size: 12px; }}
td.shaded {{ background-color: #f5f7f8; }}
td.small, span.small {{ font-size: 10px; }}
span.value {{ font-size: 19px; font-weight: bold; }}
"""
_IN_A_BROWSER = f"""
body {{ max-width: {WIDTH}px; margin: 24px auto; padding: 0 16px; line-height: 1.35; background: white; }}
p, td {{ overflow-wrap: anywhere; }}
h2 {{ border-bottom: 1px solid {RULE}; }}
svg {{ display: block; max-width: 100%; height: auto; margin: 6px 0; font-family: {FONT}; }}
h1, h2, h3, p.lead {{ break-after: avoid; }}
svg, tr {{ break-inside: avoid; }}
.stamp {{ position: sticky; top: 0; padding: 6px; border: 2px solid; background: white; }}
@media print {{ body {{ margin: 40px auto 0; }} .stamp {{ position: fixed; margin: 0; }} }}
"""
_LOAD_NOTHING = "default-src 'none'; style-src 'unsafe-inline'"


def page(document: Document) -> str:
    stamp = f'<p class="alert stamp">{escaped(document.stamp)}</p>\n' if document.stamp else ""
    body = "\n".join(markup(block, document.display) for block in document.blocks)
    return (
        '<!DOCTYPE html>\n<html>\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_LOAD_NOTHING}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escaped(document.title)}</title>\n<style>{STYLE}{_IN_A_BROWSER}</style>\n"
        f"</head>\n<body>\n{stamp}{body}\n</body>\n</html>\n"
    )


def markup(block: Block, display: Display) -> str:
    def worded(value: Any) -> str:
        return escaped(display(_rounded(value))).replace("\n", "<br>")

    if isinstance(block, Heading):
        return f"<h{block.level}>{worded(block.text)}</h{block.level}>"
    if isinstance(block, Text):
        return f'<p class="{block.style}">{worded(block.text)}</p>'
    if isinstance(block, Figure):
        return block.svg
    if isinstance(block, Tiles):
        cells = (
            f'{worded(name)}<br><span class="value">{worded(value)}</span><br><span class="small">{worded(more)}</span>'
            for name, value, more in block.tiles
        )
        opening = f'td class="shaded" valign="top" width="{100 // len(block.tiles)}%"'
        return f'<table width="100%" cellspacing="3" cellpadding="7">{_row(opening, cells)}</table>'
    return _grid(block, [list(map(worded, row)) for row in (block.columns, *block.rows)])


def _grid(grid: Grid, texts: list[list[str]]) -> str:
    rows = "\n".join(
        _row(f'td valign="top" class="{"small" if grid.small else "shaded" * (index % 2)}"', cells)
        for index, cells in enumerate(texts[1:])
    )
    head = _row('th align="left"', texts[0])
    return f'<table width="100%" cellspacing="0" cellpadding="3"><thead>{head}</thead>\n{rows}</table>'


def _row(opening: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{opening}>{cell}</{opening[:2]}>" for cell in cells) + "</tr>"


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 3):.3g}"
    return "" if value is None else value
