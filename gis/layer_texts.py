"""Titles, legends and labels that follow the user's units. A layer keeps its Messages, also when it is saved."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence

from qgis.core import QgsGraduatedSymbolRenderer, QgsMapLayer, QgsVectorLayer

from ..core.messages import Display, revived, with_messages
from .symbols import relabel

_TEXTS, _SHOWN = "leaklocator/texts", "leaklocator/shown"


def give_texts(
    layer: QgsVectorLayer, display: Display, title: str = "", classes: Sequence[str] = (), labels: Sequence[str] = ()
) -> None:
    """`classes` are those of its graduated renderer, and `labels` those of its features, both in order."""
    layer.setCustomProperty(_TEXTS, json.dumps(with_messages({"title": [title], "classes": classes, "labels": labels})))
    word_layers([layer], display)


def word_layers(layers: Iterable[QgsMapLayer], display: Display) -> None:
    """A title or a legend that the user has changed is theirs, and stays."""
    for layer in (layer for layer in layers if isinstance(layer.customProperty(_TEXTS), str)):
        texts = revived(json.loads(layer.customProperty(_TEXTS)))
        new = {part: list(map(display, messages)) for part, messages in texts.items()}
        old, renderer = json.loads(layer.customProperty(_SHOWN, "{}")), layer.renderer()
        if new == old:
            continue
        if new["title"][0] and (not old or [layer.name()] == old["title"]):
            layer.setName(new["title"][0])
        graduated = isinstance(renderer, QgsGraduatedSymbolRenderer)
        if graduated and (not old or [each.label() for each in renderer.ranges()] == old["classes"]):
            renderer = renderer.clone()
            for index, label in enumerate(new["classes"]):
                renderer.updateRangeLabel(index, label)
            layer.setRenderer(renderer)
        if new["labels"]:
            relabel(layer, new["labels"])
        layer.setCustomProperty(_SHOWN, json.dumps(new))
