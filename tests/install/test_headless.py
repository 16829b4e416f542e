import os
import subprocess
import sys

import pytest

_DRAW = """
from leaklocator.gis.headless import prepare_qt
prepare_qt()
from PyQt5.QtGui import QGuiApplication, QImage, QPainter
application, image = QGuiApplication([]), QImage(60, 30, QImage.Format_RGB32)
image.fill(0xFFFFFF)
painter = QPainter(image)
painter.drawText(5, 20, "Leak")
painter.end()
print(sum(image.pixelColor(x, y).lightness() < 160 for x in range(60) for y in range(30)))
"""


@pytest.mark.parametrize("chosen", [{}, {"QT_QPA_PLATFORM": "offscreen"}], ids=["default", "offscreen"])
def test_text_is_drawn_with_no_window(chosen):
    pytest.importorskip("PyQt5.QtGui")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("QT_QPA")}
    assert int(subprocess.check_output([sys.executable, "-c", _DRAW], env={**environment, **chosen})) > 20
