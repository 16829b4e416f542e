"""Offers to install the packages that a feature lacks. It must import with none of them present."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsTask
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QProgressBar, QVBoxLayout, QWidget

from ..core.errors import Cancelled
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


class _InstallTask(QgsTask):
    stage = pyqtSignal(str)

    def __init__(self, title: str, feature: str, profile: Path, wheels: Path | None) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel)
        self._arguments = feature, profile, wheels, _proxy()
        self.error: InstallError | None = None

    def run(self) -> bool:
        try:
            install(*self._arguments, progress=self._report)
        except InstallError as error:
            self.error = error
        except Cancelled:
            return False
        return self.error is None

    def _report(self, fraction: float, stage: str) -> None:
        if self.isCanceled():
            raise Cancelled
        self.setProgress(100 * fraction)
        self.stage.emit(stage)


class InstallerDialog(QDialog):
    def __init__(self, parent: QWidget | None, feature: str, profile: Path) -> None:
        super().__init__(parent)
        self._feature, self._profile = feature, profile
        self._task: _InstallTask | None = None
        self.setWindowTitle(self.tr("Install packages for Leak Locator"))
        self.setMinimumWidth(480)

        names = ", ".join(f"{package.name}\u00a0{package.version}" for package in missing_packages(feature))
        offer = self.tr("Leak Locator needs Python packages that this QGIS lacks:")
        promise = self.tr("They are downloaded into your QGIS profile. QGIS's own packages stay as they are.")
        self.wheels = QgsFileWidget()
        self.wheels.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        offline = _label(self.tr("With no internet, choose a &folder of wheels:"))
        offline.setBuddy(self.wheels.lineEdit())
        self.bar = QProgressBar(visible=False)
        self.status = _label("")
        self.log = QPlainTextEdit(readOnly=True, visible=False, tabChangesFocus=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.install_button = buttons.addButton(self.tr("&Install"), QDialogButtonBox.ButtonRole.AcceptRole)
        self.install_button.setDefault(True)
        buttons.accepted.connect(self._start)
        buttons.rejected.connect(self.reject)

        layout = QVBoxLayout(self)
        for widget in (_label(f"{offer}\n\n{names}\n\n{promise}\n"), offline, self.wheels, self.bar, self.status):
            layout.addWidget(widget)
        layout.addWidget(self.log, 1)
        layout.addWidget(buttons)

    def reject(self) -> None:
        """While pip runs, stop it first; the dialog closes when it has."""
        if self._task:
            self._task.cancel()
        else:
            super().reject()

    def _start(self) -> None:
        wheels = Path(self.wheels.filePath()) if self.wheels.filePath() else None
        if wheels and not wheels.is_dir():
            self.status.setText(self.tr("{} is not a folder.").format(wheels))
            return
        self._task = task = _InstallTask(self.windowTitle(), self._feature, self._profile, wheels)
        task.stage.connect(self.status.setText)
        task.progressChanged.connect(self._show_progress)
        task.taskCompleted.connect(self.accept)
        task.taskTerminated.connect(self._stopped)
        self._set_busy(True)
        QgsApplication.taskManager().addTask(task)

    def _show_progress(self, percent: float) -> None:
        self.bar.setValue(int(percent))

    def _stopped(self) -> None:
        error, self._task = self._task.error if self._task else None, None
        if error is None:
            self.reject()
            return
        self._set_busy(False)
        self.status.setText(str(error))
        self.log.setPlainText(error.log)
        self.log.setVisible(bool(error.log))
        self.adjustSize()

    def _set_busy(self, busy: bool) -> None:
        self.install_button.setEnabled(not busy)
        self.wheels.setEnabled(not busy)
        self.bar.setValue(0)
        self.bar.setVisible(busy)
        self.log.hide()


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
