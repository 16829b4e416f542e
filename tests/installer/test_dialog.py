import pytest
from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import QApplication, QDialog

from leaklocator.installer import missing_packages
from leaklocator.ui import installer_dialog
from leaklocator.ui.installer_dialog import InstallerDialog, ensure_packages


@pytest.fixture
def dialog(qgis_app, pinned, make_wheel, tmp_path):
    dialog = InstallerDialog(None, "base", tmp_path / "profile")
    dialog.wheels.setFilePath(str(make_wheel("ll_under", "1.0")))
    dialog.show()
    yield dialog
    dialog.close()


def test_a_failure_is_explained_and_can_be_tried_again(dialog, make_wheel):
    dialog.install_button.click()
    assert not dialog.install_button.isEnabled()
    assert dialog.tasks.wait(120)
    assert dialog.isVisible()
    assert "ll_top 2.0 could not be installed" in dialog.status.text()
    assert "No matching distribution" in dialog.log.toPlainText()
    make_wheel("ll_top", "2.0")
    dialog.install_button.click()
    assert dialog.tasks.wait(120)
    assert dialog.result() == QDialog.DialogCode.Accepted
    assert not missing_packages()


def test_cancel_stops_the_task_and_then_closes(dialog):
    dialog.install_button.click()
    dialog.reject()
    assert dialog.tasks.wait(120)
    assert not dialog.isVisible()
    assert len(missing_packages()) == 2


def test_a_folder_that_does_not_exist_starts_nothing(dialog, tmp_path):
    dialog.wheels.setFilePath(str(tmp_path / "nowhere"))
    dialog.install_button.click()
    assert "not a folder" in dialog.status.text()
    assert not dialog.tasks.busy


def test_declining_leaves_the_feature_off(qgis_app, pinned):
    QTimer.singleShot(0, lambda: QApplication.activeModalWidget().reject())
    assert not ensure_packages(None, "base")


def test_nothing_is_asked_when_nothing_is_missing(qgis_app, monkeypatch):
    monkeypatch.setattr(installer_dialog, "InstallerDialog", None)
    assert ensure_packages(None, "base")


def test_the_proxy_of_qgis_becomes_a_url(qgis_app, monkeypatch):
    assert installer_dialog._proxy() == ""
    proxy = QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "example.org", 3128, "water@works", "a/b")
    monkeypatch.setattr(QgsNetworkAccessManager, "fallbackProxy", lambda self: proxy)
    assert installer_dialog._proxy() == "http://water%40works:a%2Fb@example.org:3128"
