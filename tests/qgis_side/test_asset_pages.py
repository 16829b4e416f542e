"""The pages and algorithms for the user's own layers, and for planning loggers."""

import json
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject, QgsVectorLayer

from leaklocator.benchmarks.assets import MODEL_CRS, disguise, write_layer
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import write_result
from leaklocator.gis.layers import layers_of

# Held for good: if Python collects this wrapper with a closed session, PyQt drops every slot on the project.
PROJECT = QgsProject.instance()
CHANCES = {"P40": 0.5, "P41": 0.3, "P60": 0.2}
RESULT = Result(
    "bayes",
    Verdict.LEAK,
    "",
    (Leak("P40", "J1", 14.0, None, tuple(CHANCES), CHANCES),),
    tuple(CHANCES),
    "probability",
    CHANCES,
)


@pytest.fixture(scope="module")
def files(example, tmp_path_factory):
    folder, town = tmp_path_factory.mktemp("layers"), read_network(example.model)
    lines, junctions = disguise(town).lines, town.junctions
    names, heights = [town.node_ids[node] for node in junctions], town.elevation[junctions].tolist()
    return {
        "mains": write_layer(folder / "mains.gpkg", lines[5:], "EPSG:4326", age=list(range(len(lines) - 5))),
        "pipes": write_layer(
            folder / "pipes.gpkg", [town.path(link) for link in town.pipes], diameter=(town.diameter * 1e3).tolist()
        ),
        "nodes": write_layer(folder / "nodes.gpkg", town.xy[junctions], name=names, elevation=heights),
        "hydrants": write_layer(
            folder / "hydrants.gpkg", town.xy[junctions[::25]] + 1, tag=[f"H-{name}" for name in names[::25]]
        ),
        "sources": write_layer(folder / "sources.gpkg", town.xy[[town.node_index["Works"]]], head=[163.0]),
    }


def added(path):
    return PROJECT.addMapLayer(QgsVectorLayer(str(path), path.stem))


def opened(dock, name):
    dock.show_page(name)
    return dock.page(name)


def process(name, **parameters):
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(PROJECT)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"leaklocator:{name}")
    texts = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    outputs, succeeded = algorithm.run(texts, context, feedback)
    assert succeeded, feedback.textLog()
    return outputs, {details.outputName for details in context.layersToLoadOnCompletion().values()}


def test_a_result_goes_on_the_assets_and_they_become_the_prior(modelled, settle, files):
    session, mains = modelled.session, added(files["mains"])
    session.produce_result("bayes", lambda progress: RESULT)
    settle()
    page = opened(modelled, "assets")
    assert page.assets.layers.count() == 2  # none, and the user's; not ours
    page.match_button.click()
    assert "Choose a layer" in settle()
    page.assets.layers.setLayer(mains)
    page.match_button.click()
    assert settle() == "" and page.table.rows
    drawn = layers_of(session.project, "assets")
    assert drawn["assets"].crs() == mains.crs() and drawn["assets_to_search"].featureCount() >= 2
    assert drawn["assets"].renderer().type() == "graduatedSymbol" and not mains.isEditable()

    page.assets.fields["value"].setExpression('"age" + 1')
    page.use_prior()
    assert settle() == "" and len(set(session.prior.values())) > 100
    kept = {name: value for name, value in session.state("prior/assets").items() if value}
    assert kept == {"layer": mains.id(), "value": '"age" + 1'}
    page.clear_button.click()
    assert session.prior is None


def test_loggers_from_a_layer_correct_the_readings(loaded, settle, files):
    first = loaded.session.readings.series[0]
    page = opened(loaded, "logger_layer")
    page.inputs.fields["loggers"].layers.setLayer(added(files["nodes"]))
    page.inputs.fields["name"].setField("name")
    page.inputs.fields["elevation"].setExpression("elevation + 1.5")
    page.run()
    assert settle() == ""
    assert loaded.session.readings.series[0].values == pytest.approx(first.values + 1.5)


def test_a_model_is_built_and_imported(dock, settle, files):
    pytest.importorskip("wntr")
    page = opened(dock, "build")
    for role, chooser in page.layers.items():
        chooser.layers.setLayer(added(files[role]))
    page.run()
    assert settle() == "" and page.summary.text().startswith("Built")
    assert (
        dock.session.crs.authid() == MODEL_CRS
        and len(dock.session.network.pipes) == added(files["pipes"]).featureCount()
    )


def test_a_plan_needs_no_readings_and_a_search_can_be_narrowed(modelled, settle, files):
    page = opened(modelled, "planning")
    assert not page.mobile_button.isEnabled()
    page.loggers.setText("J1, J90")
    page.inputs.fields["hydrants"].layers.setLayer(added(files["hydrants"]))
    page.inputs.fields["hydrant_name"].setField("tag")
    page.form.set_values({"count": 1})
    page.run()
    assert settle() == "" and page.table.rows[1][1].startswith("H-J")
    project = modelled.session.project
    shown = {
        name
        for name, layer in layers_of(project, "plan").items()
        if project.layerTreeRoot().findLayer(layer).isVisible()
    }
    assert shown == {"places", "loggers", "proposed_search_length"} and len(layers_of(project, "plan")) == 6

    modelled.session.produce_result("bayes", lambda progress: RESULT)
    settle()
    page.mobile_button.click()
    assert settle() == "" and page.summary.text().startswith("Logging at H-J")


def test_the_algorithms_chain_into_locate(plugin, example, files, tmp_path):
    model = {"MODEL": example.model, "CRS": MODEL_CRS}
    result = write_result(RESULT, tmp_path / "result")
    _, loaded = process("match", **model, ASSETS=added(files["mains"]), RESULT=result, OUTPUT=tmp_path)
    assert {"assets", "assets_to_search", "unmatched_pipes"} <= loaded
    prior, _ = process("prior", **model, ASSETS=files["mains"], VALUE="age", MEANING="age", OUTPUT=tmp_path)
    readings = {file.kind.name: [str(file.path)] for file in example.data.files}
    periods = {"BASELINE_START": "2024-03-10T00:00", "BASELINE_END": "2024-03-11T00:00"}
    located, _ = process("locate", **model, **readings, **periods, PRIOR=prior["PRIOR"], OUTPUT=tmp_path / "located")
    assert min(json.loads(Path(located["RESULT"]).read_text())["prior"].values()) >= 10
    tied, _ = process("loggers", **model, LOGGERS=files["hydrants"], NAME="tag", OUTPUT=tmp_path)
    _, loaded = process("place", **model, SENSORS=tied["SENSORS"], PRIOR=prior["PRIOR"], OUTPUT=tmp_path)
    assert loaded == {"loggers", "search_length"}


def test_the_algorithm_builds_a_model(plugin, files, tmp_path):
    pytest.importorskip("wntr")
    built, _ = process(
        "build", **{role.upper(): files[role] for role in ("pipes", "nodes", "sources")}, DEMAND="0.1", OUTPUT=tmp_path
    )
    assert read_network(built["MODEL"]).base_demand.max() == pytest.approx(1e-4)
