import runpy
from pathlib import Path

import pytest

check = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_qgis4.py"))["check"]


@pytest.mark.parametrize(
    ("imports", "old", "new"),
    [
        ("from qgis.PyQt.QtCore import Qt", "Qt.AlignLeft", "Qt.AlignmentFlag.AlignLeft"),
        ("from qgis.PyQt import QtWidgets as W", "W.QDialog.Accepted", "W.QDialog.DialogCode.Accepted"),
        ("from qgis.core import QgsTask", "QgsTask.CanCancel", "QgsTask.Flag.CanCancel"),
        ("from qgis.PyQt.QtCore import QVariant", "QVariant.Int", "QMetaType.Type.Int if new else QVariant.Int"),
        ("", "dialog.exec_()", "dialog.exec()"),
        ("", "from PyQt5.QtCore import Qt", "from qgis.PyQt.QtCore import Qt"),
        ("", "from qgis.PyQt.QtCore import QRegExp", "from qgis.PyQt.QtCore import QRegularExpression"),
    ],
)
def test_the_old_spelling_is_reported_and_the_new_is_not(imports, old, new):
    assert [line for line, _ in check(f"{imports}\n{old}")] == [2]
    assert check(f"{imports}\n{new}") == []


def test_widgets_can_be_forbidden():
    assert check("from qgis.gui import QgsMapCanvas", widgets_allowed=False)
    assert not check("from qgis.gui import QgsMapCanvas")
