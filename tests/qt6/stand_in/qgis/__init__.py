"""As much of QGIS as the plugin's widgets need, on the real PyQt6. Layers, geometry and the map do nothing."""

import importlib
import sys
from types import ModuleType

PyQt = sys.modules["qgis.PyQt"] = ModuleType("qgis.PyQt")
for _name in ("QtCore", "QtGui", "QtSvg", "QtNetwork", "QtTest", "QtWidgets", "QtXml", "sip"):
    sys.modules[f"qgis.PyQt.{_name}"] = importlib.import_module(f"PyQt6.{_name}")
    setattr(PyQt, _name, sys.modules[f"qgis.PyQt.{_name}"])
