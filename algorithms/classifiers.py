"""Training a zone classifier, and classifying with it."""

from __future__ import annotations

import dataclasses
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputString, QgsProcessingParameterFile

from ..core.classifiers.options import TrainingOptions
from ..core.progress import Progress, span
from ..gis.text import tr
from . import parameters
from .base import Algorithm
from .inputs import Inputs


class Train(Algorithm):
    key = "train"
    title = tr("Train a zone classifier")
    about = tr(
        "Trains LightGBM or an LSTM to name the logger nearest a leak. It learns from leaks simulated in the model "
        "over a leak-free baseline of at least two days, and is tested on other pipes and days."
    )

    def define(self) -> None:
        parameters.add_model(self)
        parameters.add_data(self)
        parameters.add_periods(self, window=False)
        history = QgsProcessingParameterFile("HISTORY", tr("Past leaks"), optional=True)
        parameters.add(self, history, tr("A table with the columns pipe, start and end."))
        parameters.add_options(self, TrainingOptions)
        parameters.add_output_folder(self)
        self.addOutput(QgsProcessingOutputFile("CLASSIFIER", tr("Classifier")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.classifiers.train import CLASSIFIER_FILE, train

        folder, options = inputs.output_folder(), dataclasses.asdict(inputs.options(TrainingOptions))
        training = train(
            inputs.model(), inputs.spec(), inputs.timing(), inputs.path("HISTORY"), folder, progress, **options
        )
        inputs.warn(training.warnings)
        inputs.feedback.pushInfo(training.summary)
        return {"OUTPUT": str(folder), "CLASSIFIER": str(folder / CLASSIFIER_FILE), "SUMMARY": training.summary}


class Classify(Algorithm):
    key = "classify"
    title = tr("Classify the zone of a leak")
    about = tr(
        "Labels each hour with the logger nearest a leak, or with none, and maps the zones of the latest day. "
        "The output ZONE can be given to the method ga-heads of Locate leaks."
    )

    def define(self) -> None:
        parameters.add_model(self)
        parameters.add(self, QgsProcessingParameterFile("CLASSIFIER", tr("Classifier"), extension="npz"))
        parameters.add_data(self)
        parameters.add_periods(self)
        parameters.add_crs(self)
        parameters.add_output_folder(self)
        self.addOutput(QgsProcessingOutputString("ZONE", tr("Zone's logger; empty for no leak")))
        self.addOutput(QgsProcessingOutputFile("LAYERS", tr("GeoPackage of the zones")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:
        from ..core.classifiers.classify import classify
        from ..gis.detection_layers import ZONES_FILE, open_zones, write_zones

        crs, folder, network = inputs.crs(), inputs.output_folder(), inputs.network()
        self.refuse_if_on_map(folder / ZONES_FILE)
        classifier = inputs.path("CLASSIFIER") or ""
        found = classify(network, inputs.spec(), classifier, inputs.timing(), folder, span(progress, 0.0, 0.95))
        layers = write_zones(network, found.shares, crs, folder)
        inputs.warn(found.warnings)
        inputs.feedback.pushInfo(found.summary)
        self.load_when_done(lambda: open_zones(folder, crs))
        return {"OUTPUT": str(folder), "ZONE": found.zone or "", "LAYERS": str(layers), "SUMMARY": found.summary}
