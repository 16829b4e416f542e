"""Loading and unloading, and what every page owes its user."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTranslator
from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QComboBox, QLabel, QLineEdit, QPushButton, QTableView

import leaklocator
from leaklocator import installer
from leaklocator.core.methods.registry import METHODS
from leaklocator.core.result import Result, Verdict
from leaklocator.ui import installer_dialog
from leaklocator.ui.options_form import OptionsForm
from leaklocator.ui.plots import Plot

STEPS = ("model", "readings", "periods", "locate", "result")
BARE_START = """
import sys
from unittest.mock import MagicMock
from qgis.core import QgsApplication

application = QgsApplication([], True)
sys.modules.update(dict.fromkeys(["epyt", "pyqtgraph", "pygad"]))
iface = MagicMock()
iface.mainWindow.return_value = None
before = set(sys.modules)
import leaklocator
plugin = leaklocator.classFactory(iface)
plugin.initGui()
plugin.menu.aboutToShow.emit()
print(sorted({"scipy", "pandas"} & (set(sys.modules) - before)))
print({"import", "locate"} <= {algorithm.name() for algorithm in plugin.provider.algorithms()}, flush=True)
plugin.unload()
"""


def test_it_starts_without_its_packages_and_imports_nothing_heavy():
    started = subprocess.run([sys.executable, "-c", BARE_START], capture_output=True, text=True, check=False)
    assert started.stdout.splitlines() == ["[]", "True"], started.stderr


def test_the_installer_is_offered_and_may_be_declined(plugin, monkeypatch):
    offers = []
    monkeypatch.setattr(installer, "missing_packages", lambda feature: ["pyqtgraph"])
    monkeypatch.setattr(installer_dialog, "ensure_packages", lambda parent, feature: offers.append(feature))
    plugin.action.trigger()
    plugin.open_example()
    assert offers == ["base", "base"] and plugin.dock is None


def test_unloading_leaves_nothing_behind(plugin, iface):
    plugin.show_dock()
    plugin.unload()
    assert not iface.menu.actions() and not iface.toolbar.actions()
    assert QgsApplication.processingRegistry().providerById("leaklocator") is None


@pytest.fixture
def pages(loaded, settle):
    """Shows each page in turn, with a result on the map."""
    result = Result("test", Verdict.LEAK, "", pipe_scores={"P1": 1.0})
    loaded.session.produce_result("test", lambda progress: result)

    def each(names):
        for name in names:
            settle()
            loaded.show_page(name)
            assert settle() == "", name
            yield name, loaded.page(name)

    return each


def test_every_page_fits_a_small_screen_and_is_reached_by_keyboard(loaded, pages):
    too_big, unreached = [], []
    for name, page in pages(loaded.page_classes):
        QCoreApplication.processEvents()
        scrolls_down = name in STEPS and loaded.scroll.verticalScrollBar().maximum()
        if loaded.width() > 460 or loaded.scroll.horizontalScrollBar().maximum() or scrolls_down:
            too_big.append(name)
        assert all(button.shortcut().isEmpty() for button in page.findChildren(QPushButton)), name
        fields = page.findChildren((QAbstractButton, QComboBox, QLineEdit, QTableView)) if name in STEPS else []
        for field in fields:
            inner = isinstance(field.parent(), (QLineEdit, QTableView)) or field.focusProxy()
            if field.isVisible() and not inner and not field.focusPolicy() & Qt.FocusPolicy.TabFocus:
                unreached.append((name, field))
    assert (too_big, unreached) == ([], [])


def test_tab_goes_down_the_page(loaded, pages):
    for name, page in pages(STEPS):
        tops, field = [], loaded.navigation.more
        while (field := field.nextInFocusChain()) is not loaded.navigation.more:
            stops = field.isVisible() and field.focusPolicy() & Qt.FocusPolicy.TabFocus and not field.focusProxy()
            if stops and page.isAncestorOf(field):
                tops.append(field.mapTo(page, field.rect().center()).y())
        assert tops and all(later > earlier - 10 for earlier, later in zip(tops, tops[1:])), name


class Marking(QTranslator):
    def isEmpty(self):
        return False

    def translate(self, context, text, *rest):
        return f"¶{text}" if context == "@default" else text


def test_labels_go_through_the_translator(loaded, pages):
    translator = Marking()
    QCoreApplication.installTranslator(translator)
    try:
        loaded._start_afresh()
        labels = [label.text() for _, page in pages(STEPS) for label in page.findChildren((QAbstractButton, QLabel))]
    finally:
        QCoreApplication.removeTranslator(translator)
    assert len(labels) > 30 and {label for label in labels if label and label[0] not in "¶<"} <= {"…", "town.inp"}


def test_plots_follow_a_dark_theme(plugin):
    light, dark = QApplication.palette(), QPalette(Qt.GlobalColor.darkGray, Qt.GlobalColor.black)
    papers = []
    for palette in (dark, light):
        QApplication.setPalette(palette)
        papers.append(Plot().backgroundBrush().color().lightness())
    assert papers[0] < 60 and papers[1] == 255


@pytest.mark.skipif(not shutil.which("lrelease"), reason="needs Qt's lrelease")
def test_a_translation_made_from_the_template_is_loaded(iface, tmp_path, monkeypatch):
    update = runpy.run_path(str(Path(leaklocator.__file__).parent / "scripts" / "translation_template.py"))["update"]
    target = tmp_path / "leaklocator_fr.ts"
    update(target, "fr")
    blank = '<source>Number of leaks</source>\n      <translation type="unfinished" />'
    target.write_text(
        target.read_text().replace(blank, "<source>Number of leaks</source><translation>Fuites</translation>")
    )
    subprocess.run(["lrelease", "-silent", str(target)], check=True)
    monkeypatch.setattr("leaklocator.plugin._TRANSLATIONS", tmp_path)
    monkeypatch.setattr(QgsApplication, "locale", lambda: "fr_FR")
    plugin = leaklocator.classFactory(iface)
    form = OptionsForm(METHODS["bayes"].options)
    plugin.unload()
    assert form.fields["leaks"].accessibleName() == "Fuites"
