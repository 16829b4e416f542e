"""The pipes that the user has selected on the map."""

from __future__ import annotations

from qgis.core import QgsProject

from ..layers import table_of

_ID_FIELDS = {"pipes": "id", "candidate_pipes": "id", "blind_pipes": "id", "checklist": "pipe", "other_pipes": "pipe"}


def selected_pipes(project: QgsProject) -> list[str]:
    """Ids, from those of Leak Locator's layers of pipes that are in view."""
    layers = [layer for layer in project.layerTreeRoot().checkedLayers() if table_of(layer) in _ID_FIELDS]
    ids = [feature[_ID_FIELDS[table_of(layer)]] for layer in layers for feature in layer.selectedFeatures()]
    return list(dict.fromkeys(ids))
