import os
import threading
from functools import cache

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtNetwork import QNetworkProxy

from .inert import Inert, ignoring, inert_class

__getattr__ = inert_class


class Qgis(Inert):
    QGIS_VERSION_INT = 40000


class QgsCsException(Exception):
    pass


class QgsProcessingException(Exception):
    pass


class QgsMessageLog:
    @staticmethod
    def logMessage(text, *arguments, **options):
        print(text)


class QgsNetworkAccessManager(Inert):
    instance = classmethod(lambda cls: cls())

    def fallbackProxy(self):
        return QNetworkProxy()


class QgsCoordinateReferenceSystem(Inert):
    """Always a local grid."""

    fromWkt = classmethod(lambda cls, text: cls())

    def isValid(self):
        return False


class QgsTask(QObject, ignoring("setProgress", "cancel")):
    Flag = Inert()
    _ran = pyqtSignal(bool)

    def __init__(self, title, flags):
        super().__init__()
        self._ran.connect(self.finished)


class QgsApplication(Inert):
    taskManager = classmethod(lambda cls: cls())
    qgisSettingsDirPath = staticmethod(lambda: os.environ["QGIS_CUSTOM_CONFIG_PATH"])
    locale = staticmethod(lambda: "en")

    def addTask(self, task):
        threading.Thread(target=lambda: task._ran.emit(task.run())).start()


class QgsProject(QObject, ignoring("layerTreeRoot", "addMapLayer", "removeMapLayers", "setCrs", "transformContext")):
    cleared, readProject, writeProject = pyqtSignal(), pyqtSignal(), pyqtSignal()
    instance = classmethod(cache(lambda cls: cls()))

    def __init__(self):
        super().__init__()
        self._entries = {}

    def clear(self):
        self._entries.clear()
        self.cleared.emit()

    def readEntry(self, *key):
        return self._entries.get(key, ""), key in self._entries

    def writeEntry(self, scope, key, text):
        self._entries[scope, key] = text

    def absolutePath(self):
        return ""

    def mapLayers(self):
        return {}

    def mapLayer(self, name):
        return None
