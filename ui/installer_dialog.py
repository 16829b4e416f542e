"""Offers to install the packages that a feature lacks. It must import with none of them present."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsNetworkAccessManager
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QProgressBar, QVBoxLayout, QWidget

from ..core.progress import Progress
from ..gis.tasks import TaskRunner
from ..gis.text import tr
from ..installer import InstallError, activate, install, missing_packages


def ensure_packages(parent: QWidget | None, feature: str = "base") -> bool:
    """Whether the feature can run, after offering to install what it lacks."""
    profile = Path(QgsApplication.qgisSettingsDirPath())
    activate(profile)
    if missing_packages(feature):
        dialog = InstallerDialog(parent, feature, profile)
        dialog.exec()
        dialog.deleteLater()
    return not missing_packages(feature)


class InstallerDialog(QDialog):
    def __init__(self, parent: QWidget | None, feature: str, profile: Path) -> None:
        super().__init__(parent)
        self._feature, self._profile = feature, profile
        self._closing = False
        self.tasks = TaskRunner(self)
        self.tasks.advanced.connect(self._show_progress)
        self.tasks.busy_changed.connect(self._set_busy)
        self.setWindowTitle(tr("Install packages for Leak Locator"))

        names = ", ".join(f"{package.name}\u00a0{package.version}" for package in missing_packages(feature))
        offer = tr("Leak Locator needs Python packages that this QGIS lacks:")
        promise = tr("They are downloaded into your QGIS profile. QGIS's own packages stay as they are.")
        self.wheels = QgsFileWidget()
        self.wheels.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        offline = _label(tr("With no internet, choose a &folder of wheels:"))
        offline.setBuddy(self.wheels.lineEdit())
        self.bar = QProgressBar(visible=False)
        self.status = _label("")
        self.log = QPlainTextEdit(readOnly=True, visible=False, tabChangesFocus=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.install_button = buttons.addButton(tr("&Install"), QDialogButtonBox.ButtonRole.AcceptRole)
        self.install_button.setDefault(True)
        buttons.accepted.connect(self._start)
        buttons.rejected.connect(self.reject)

        layout = QVBoxLayout(self)
        for widget in (_label(f"{offer}\n\n{names}\n\n{promise}\n"), offline, self.wheels, self.bar, self.status):
            layout.addWidget(widget)
        layout.addWidget(self.log, 1)
        layout.addWidget(buttons)
        self._fit()

    def reject(self) -> None:
        """While pip runs, stop it first; the dialog closes when it has."""
        self._closing = True
        if self.tasks.busy:
            self.tasks.cancel()
        else:
            super().reject()

    def _start(self) -> None:
        feature, profile, proxy = self._feature, self._profile, _proxy()
        wheels = Path(self.wheels.filePath()) if self.wheels.filePath() else None
        if wheels and not wheels.is_dir():
            self.status.setText(tr("{folder} is not a folder.").format(folder=wheels))
            return

        def work(progress: Progress) -> InstallError | None:
            try:
                install(feature, profile, wheels, proxy, progress)
            except InstallError as error:
                return error
            return None

        self.log.hide()
        self.tasks.run(self.windowTitle(), work, self._end, failed=self.status.setText)

    def _end(self, error: InstallError | None) -> None:
        if error is None:
            self.accept()
            return
        self.status.setText(str(error))
        self.log.setPlainText(error.log)
        self.log.setVisible(bool(error.log))

    def _fit(self) -> None:
        """Qt's own size for a window cuts wrapped labels short."""
        width = 64 * self.fontMetrics().averageCharWidth()
        self.resize(width, self.layout().totalHeightForWidth(width))

    def _show_progress(self, fraction: float, stage: str) -> None:
        self.bar.setValue(int(100 * fraction))
        self.status.setText(stage)

    def _set_busy(self, busy: bool) -> None:
        self.install_button.setEnabled(not busy)
        self.wheels.setEnabled(not busy)
        self.bar.setVisible(busy)
        self._fit()
        if self._closing and not busy:
            super().reject()


def _label(text: str) -> QLabel:
    return QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)


def _proxy() -> str:
    """The HTTP proxy in QGIS's network settings, as a URL for pip."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() not in (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy):
        return ""
    url = QUrl()
    url.setScheme("http")
    url.setHost(proxy.hostName())
    url.setPort(proxy.port())
    if proxy.user():
        url.setUserName(proxy.user())
        url.setPassword(proxy.password())
    return bytes(url.toEncoded()).decode()
