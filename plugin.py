"""The plugin as QGIS sees it. Nothing heavy is imported until the dock is opened."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QLocale, Qt, QTranslator

from . import installer
from .algorithms.provider import Provider
from .gis.compat import action_class
from .gis.text import tr

if TYPE_CHECKING:
    from .gis.session import Session
    from .ui.dock import Dock

_TRANSLATIONS = Path(__file__).parent / "resources" / "i18n"


class LeakLocatorPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.dock: Dock | None = None
        self.menu: Any = None
        self._profile = Path(QgsApplication.qgisSettingsDirPath())
        installer.activate(self._profile)
        self._translator = QTranslator()
        if self._translator.load(QLocale(QgsApplication.locale()), "leaklocator", "_", str(_TRANSLATIONS)):
            QCoreApplication.installTranslator(self._translator)

    @property
    def session(self) -> Session | None:
        return self.dock.session if self.dock else None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider(listed_only=self.iface is not None)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QMenu

        from .ui.widgets import icon

        self.initProcessing()
        self.action = action_class()(icon("leaklocator"), tr("Leak Locator"), self.iface.mainWindow())
        self.action.setObjectName("LeakLocatorAction")
        self.action.triggered.connect(self._open_for_keyboard)
        self.menu = QMenu(tr("Open an example"), self.iface.mainWindow())
        self.menu.aboutToShow.connect(self._list_examples)
        self.iface.addToolBarIcon(self.action)
        for action in (self.action, self.menu.menuAction()):
            self.iface.addPluginToMenu(tr("&Leak Locator"), action)
        QgsProject.instance().readProject.connect(self._open_saved_analysis)
        self._open_saved_analysis()

    def unload(self) -> None:
        if self.dock is not None:
            dock, self.dock = self.dock, None
            dock.map.stop_picking()
            dock.session.close()
            self.iface.removeDockWidget(dock)
            dock.deleteLater()
        if self.menu is not None:
            QgsProject.instance().readProject.disconnect(self._open_saved_analysis)
            self.iface.removeToolBarIcon(self.action)
            for action in (self.action, self.menu.menuAction()):
                self.iface.removePluginMenu(tr("&Leak Locator"), action)
            self.action.deleteLater()
            self.menu.deleteLater()
            self.menu = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
        QCoreApplication.removeTranslator(self._translator)

    def show_dock(self) -> Dock | None:
        """Open the dock, after offering to install what it needs. None if that was declined."""
        if self.dock is None:
            if not self._ensure_packages():
                return None
            from .gis.session import Session
            from .ui.dock import Dock

            session = Session(QgsProject.instance())
            self.dock = Dock(self.iface, session)
            session.setParent(self.dock)
            self.dock.example_wanted.connect(self.open_example)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
            session.restore()
        self.dock.setUserVisible(True)
        return self.dock

    def open_example(self, name: str = "town") -> None:
        """Generate, import, load and analyse an example, in tasks. `session.tasks.wait()` waits for them."""
        from .ui.examples import examples

        dock = self.show_dock()
        if dock is None:
            return
        # An example gets a project of its own; QGIS offers to save the present one.
        if dock.session.model_path and not self.iface.newProject(True):
            return
        folders = (self._profile / "leaklocator" / "examples" / f"{name}-{number}" for number in itertools.count(1))
        dock.session.folder = next(folder for folder in folders if not folder.exists())
        examples()[name].open_example(dock, dock.session.folder)

    def _open_for_keyboard(self) -> None:
        if dock := self.show_dock():
            dock.navigation.buttons.get(dock.current, dock.navigation.more).setFocus()

    def _ensure_packages(self) -> bool:
        if not installer.missing_packages("base"):
            return True
        from .ui.installer_dialog import ensure_packages

        if not ensure_packages(self.iface.mainWindow(), "base"):
            return False
        if self.provider is not None:
            self.provider.refreshAlgorithms()
        return True

    def _list_examples(self) -> None:
        from .ui.examples import examples

        if self.menu.isEmpty():
            for name, example in examples().items():
                action = self.menu.addAction(example.TITLE)
                action.triggered.connect(lambda _checked=False, name=name: self.open_example(name))

    def _open_saved_analysis(self, *_document: Any) -> None:
        """A project that holds an analysis brings the dock with it."""
        if self.dock is not None or not QgsProject.instance().readEntry("leaklocator", "session")[0]:
            return
        if installer.missing_packages("base"):
            advice = tr("This project holds an analysis. Open Leak Locator to install the packages that it needs.")
            self.iface.messageBar().pushInfo(tr("Leak Locator"), advice)
        else:
            self.show_dock()
