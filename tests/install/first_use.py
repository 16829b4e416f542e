"""Run inside the QGIS application by test_zip.py: does what a new user does, and writes down what happened."""

import importlib.util
import json
import os
import sys
import traceback
from pathlib import Path

import pyplugin_installer
from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QLabel

seen = {"qgis": Qgis.version(), "python": sys.version.split()[0], "errors": []}


def finish():
    Path(os.environ["REPORT"]).write_text(json.dumps(seen))
    os._exit(0)


def fail(*error):
    seen["errors"].append("".join(traceback.format_exception(*error)))
    finish()


def answer_dialogs():
    """Press Install once. Any other question, or the same one again, is a failure."""
    dialog = QApplication.activeModalWidget()
    if dialog is None or (hasattr(dialog, "install_button") and dialog.tasks.busy):
        return
    text = " ".join(label.text() for label in dialog.findChildren(QLabel))
    if "offered" in seen or not hasattr(dialog, "install_button"):
        seen["errors"].append(text + (dialog.log.toPlainText() if hasattr(dialog, "log") else ""))
        finish()
    seen["offered"] = text
    dialog.install_button.click()


def note(message, tag, level):
    if level == Qgis.MessageLevel.Critical or "Traceback" in message:
        seen["errors"].append(f"{tag}: {message}")


def first_use():
    pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
    plugin = utils.plugins["leaklocator"]
    plugin.open_example()
    plugin.session.tasks.failed.connect(seen["errors"].append)
    plugin.session.tasks.wait()

    from leaklocator.core.example.town import write_example
    from leaklocator.installer import missing_packages

    seen.update({name: importlib.util.find_spec(name).origin for name in ("epyt", "numpy")})
    seen["plugin"] = sys.modules["leaklocator"].__file__
    seen["still_missing"] = [package.name for package in missing_packages()]
    seen["search_area"] = plugin.session.result.search_area
    seen["true_pipe"] = write_example(Path(os.environ["REPORT"]).with_name("truth")).leak_pipe
    seen["layers"] = QgsProject.instance().count()
    finish()


sys.excepthook = fail
QgsApplication.messageLog().messageReceived.connect(note)
watch = QTimer(interval=200, timeout=answer_dialogs)
watch.start()
QTimer.singleShot(0, first_use)
