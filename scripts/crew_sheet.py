"""Regenerates docs/images/crew-sheet.png: the example's overview and its first hotspot, side by side.

.venv/bin/python scripts/crew_sheet.py
"""

import sys
import tempfile
from pathlib import Path

from qgis.PyQt.QtGui import QColor, QImage, QPainter

from leaklocator.core.example.town import write_example
from leaklocator.core.locate import locate
from leaklocator.gis.crew.pack import write_crew_pack

GAP = 16  # pixels


def main(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        example = write_example(folder)
        result = locate(example.model, example.data, timing=example.timing)
        pack = write_crew_pack(result, folder, crs=example.crs, formats="png", title="Example town")
        pages = [QImage(str(path)) for path in pack.files if path.suffix == ".png"][:2]
    width, height = pages[0].width(), pages[0].height()
    picture = QImage(len(pages) * (width + GAP) + GAP, height + 2 * GAP, QImage.Format.Format_RGB32)
    picture.fill(QColor("#c9ced3"))
    painter = QPainter(picture)
    for index, page in enumerate(pages):
        painter.drawImage(GAP + index * (width + GAP), GAP, page)
    painter.end()
    target.parent.mkdir(parents=True, exist_ok=True)
    if not picture.save(str(target)):
        sys.exit(f"{target} cannot be written")


if __name__ == "__main__":
    main(Path(__file__).resolve().parents[1] / "docs" / "images" / "crew-sheet.png")
