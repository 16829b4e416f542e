from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QComboBox, QDockWidget, QHBoxLayout, QLineEdit, QScrollArea, QWidget

from .core import QgsCoordinateReferenceSystem
from .inert import Inert, ignoring, inert_class

__getattr__ = inert_class
QgsScrollArea = QScrollArea


class QgsDockWidget(QDockWidget):
    def setUserVisible(self, visible):
        self.setVisible(visible)


class QgsFileWidget(QWidget, ignoring("setStorageMode", "setDialogTitle", "setFilter")):
    StorageMode = Inert()
    fileChanged = pyqtSignal(str)

    def __init__(self):
        super().__init__()
        self._edit = QLineEdit()
        self._edit.textChanged.connect(self.fileChanged)
        QHBoxLayout(self).addWidget(self._edit)
        self.filePath, self.setFilePath = self._edit.text, self._edit.setText

    def lineEdit(self):
        return self._edit


class QgsProjectionSelectionWidget(QComboBox, ignoring("setOptionVisible", "setNotSetText", "setCrs")):
    CrsOption = Inert()

    def crs(self):
        return QgsCoordinateReferenceSystem()


class QgsMapLayerComboBox(QComboBox, ignoring("setFilters", "setAllowEmptyLayer", "setExceptedLayerList", "setLayer")):
    layerChanged = pyqtSignal(object)

    def currentLayer(self):
        return None


class QgsFieldExpressionWidget(QComboBox, ignoring("setAllowEmptyFieldName", "setLayer", "setField")):
    fieldChanged = pyqtSignal(str)
