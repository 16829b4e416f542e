"""Figures as the docs word them. A figure that does not apply is None, and leaves its cell empty."""


def table(header, rows, texts=1):
    """Markdown, from a header with " | " between its columns. The first `texts` columns are set left."""
    columns = header.split(" | ")
    rule = "|" + "---|" * texts + "--:|" * (len(columns) - texts)
    lines = [" | ".join(str(cell) for _, cell in _paired(columns, row)) for row in rows]
    return "\n".join([f"| {header} |", rule, *(f"| {line} |" for line in lines)])


def _paired(columns, row):
    if len(row) != len(columns):
        raise ValueError(f"{row} does not fit {columns}")
    return zip(columns, row)


def number(value, unit=""):
    """Two significant digits, or all that stand before the point."""
    if value is None:
        return ""
    rounded = float(f"{value:.2g}")
    decimals = max(0, 1 - int(f"{rounded:e}".partition("e")[2])) if rounded else 0
    return f"{value:,.{decimals}f} {unit}".strip()


def percent(share):
    """With a decimal below 10%, and wherever rounding would claim 100%."""
    if share is None:
        return ""
    return f"{share:.1%}" if 0 < abs(share) < 0.0995 or 0.995 <= share < 1 else f"{share:.0%}"


def of(count, total):
    return f"{count} of {total}" if total else ""
