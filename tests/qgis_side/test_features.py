"""A feature that is declared once gets a command, an algorithm and a form, none of which writes over its inputs."""

from dataclasses import dataclass

import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QImage

from leaklocator import cli
from leaklocator.algorithms import provider
from leaklocator.benchmarks.assets import write_layer
from leaklocator.core.files import write_text
from leaklocator.core.network.reader import read_network
from leaklocator.core.options import Options, option
from leaklocator.core.result import Result, Verdict
from leaklocator.core.result_files import write_result
from leaklocator.features import all_features
from leaklocator.features.declaration import inputs as kinds
from leaklocator.features.declaration.feature import Feature, Layers, Outcome, Output
from leaklocator.features.declaration.shared import MAP_CRS, MODEL, pipes_of
from leaklocator.gis.assets.source import as_source
from leaklocator.gis.layers import layers_of
from leaklocator.gis.model_layers import open_model_layers, write_model
from leaklocator.ui.feature_form import FeatureForm
from leaklocator.ui.page import Page

PROJECT = QgsProject.instance()


@dataclass(frozen=True)
class CostOptions(Options):
    price: float = option(float, 1.0, "Price", "Of a metre.", minimum=0)


def cost_inputs():
    return [
        MODEL,
        kinds.Ids("pipes", "Pipes"),
        kinds.File("fee", "Fee", required=True),
        kinds.Layer("digs", "Digs"),
        kinds.Field("tag", "Tag", layer="digs"),
        kinds.Settings(options=CostOptions),
        MAP_CRS,
        kinds.Out(),
    ]


def cost(given, progress):
    network = given.network
    metres = sum(network.length[network.link_index[pipe]] for pipe in pipes_of(given.pipes, network))
    total = metres * CostOptions(**given.options).price + float(given.fee.read_text())
    text = f"{total:.1f} for {as_source(given.digs, 'point').count} {given.tag}"
    write_text(given.out / "cost.txt", text)
    return Outcome(total, text, ["a toy"], outputs={"TOTAL": f"{total:.1f}"})


def draw_cost(given, total, progress):
    path = write_model(given.network, given.crs, given.out / "cost.gpkg")
    return Layers(lambda: open_model_layers(path, given.crs), ["junctions"])


OUTPUTS = [Output("TOTAL", "Total"), Output("LAYERS", "Layers", "cost.gpkg")]
COST = Feature("cost", "Cost", "Price some pipes.", "A toy.", cost_inputs, cost, OUTPUTS, draw_cost)


@pytest.fixture
def case(example, tmp_path, monkeypatch):
    """The fee's file, a layer of two points, and the answer for the pipes P1 and P2 at 3 a metre."""
    for door in (cli, provider):
        monkeypatch.setattr(door, "all_features", lambda: {"cost": COST})
    (tmp_path / "fee.csv").write_text("50")
    town = read_network(example.model)
    metres = town.length[town.link_index["P1"]] + town.length[town.link_index["P2"]]
    digs = write_layer(tmp_path / "digs.gpkg", town.xy[:2], name=["a", "b"])
    return tmp_path / "fee.csv", digs, f"{3 * metres + 50:.1f} for 2 name"


def command(example, fee, digs, out):
    flags = ["--pipes", "P1", "P2", "--fee", fee, "--digs", digs, "--tag", "name", "--price", 3, "--out", out]
    return cli.main(["cost", *map(str, [example.model, *flags])])


def process(example, fee, digs, out):
    toys, context = provider.Provider(), QgsProcessingContext()
    toys.refreshAlgorithms()
    context.setProject(PROJECT)
    values = {"MODEL": example.model, "PIPES": "P1, P2", "FEE": fee, "DIGS": digs, "TAG": "name", "OUTPUT": out}
    values = {**{name: str(value) for name, value in values.items()}, "PRICE": 3}
    algorithm = toys.algorithm("cost").create()
    assert algorithm.checkParameterValues(values, context) == (True, "")
    outputs, _ = algorithm.run(values, context, QgsProcessingFeedback(), {}, False)
    return outputs, {details.outputName for details in context.layersToLoadOnCompletion().values()}


def test_it_gets_a_command(example, case, tmp_path, capsys):
    fee, digs, answer = case
    assert command(example, fee, digs, tmp_path / "out") == 0
    assert tuple(capsys.readouterr()) == (f"{answer}\nWritten to {tmp_path / 'out'}\n", "warning: a toy\n")
    assert [(path.name, path.read_text()) for path in (tmp_path / "out").iterdir()] == [("cost.txt", answer)]


def test_it_gets_an_algorithm(example, case, tmp_path):
    fee, digs, answer = case
    outputs, loaded = process(example, fee, digs, tmp_path)
    layers = str(tmp_path / "cost.gpkg")
    assert outputs == {"OUTPUT": str(tmp_path), "LAYERS": layers, "SUMMARY": answer, "TOTAL": answer.split()[0]}
    assert "pipes" in loaded and "junctions" not in loaded


class CostPage(Page):
    def build(self):
        self.inputs, self.outcomes = FeatureForm(self.session, COST), []
        self.add(self.inputs.rows())
        self.run = self.guarded(lambda: self.run_feature(self.inputs, "Costing", self.outcomes.append, "cost"))


def test_it_gets_a_form_that_the_project_keeps(modelled, settle, case):
    (fee, digs, answer), page = case, CostPage(modelled)
    page.build()
    fields = page.inputs.fields
    assert list(fields) == ["pipes", "fee", "tag", "digs", "options"]
    page.run()
    assert settle() == "Fill in 'Fee'."
    fields["pipes"].setText("P1, P2")
    fields["fee"].set_path(fee)
    fields["digs"].layers.setLayer(PROJECT.addMapLayer(QgsVectorLayer(str(digs), "digs")))
    fields["tag"].setField("name")
    fields["options"].fields["price"].setText("3")

    again = CostPage(modelled)
    again.build()
    again.run()
    assert settle() == "" and [outcome.summary for outcome in again.outcomes] == [answer]
    assert (modelled.session.folder / "cost-1" / "cost.txt").read_text() == answer
    again.show_layers(again.outcomes[0], "cost", "Cost")
    assert "pipes" in layers_of(PROJECT, "cost")


def test_neither_door_writes_over_an_input_that_the_feature_does_not_guard(example, case, tmp_path, capsys):
    fee, digs = case[0].rename(tmp_path / "cost.txt"), case[1]
    assert command(example, fee, digs, tmp_path) == 2 and "cost.txt: is an input" in capsys.readouterr().err
    with pytest.raises(QgsProcessingException, match="is an input"):
        process(example, fee, digs, tmp_path)
    assert fee.read_text() == "50"


def test_a_geopackage_does_not_replace_a_layer_that_was_read(example, case, tmp_path):
    digs = case[1].rename(tmp_path / "cost.gpkg")
    before = digs.read_bytes()
    with pytest.raises(QgsProcessingException, match="is an input"):
        process(example, case[0], f"{digs}|layername=digs", tmp_path)
    assert digs.read_bytes() == before and not (tmp_path / "cost.txt").exists()


@pytest.mark.parametrize("feature", all_features().values(), ids=list(all_features()))
def test_no_two_inputs_or_outputs_share_a_name_and_every_field_has_its_layer(feature):
    inputs = feature.inputs()
    names = [each.name for each in inputs]
    names += [name for each in inputs if isinstance(each, kinds.Settings) for name in each.by_option()]
    assert len(set(names)) == len(names)
    assert not {each.parameter or each.name.upper() for each in inputs} & {each.name for each in feature.outputs}
    layers = {each.name for each in inputs if isinstance(each, kinds.Layer)}
    assert {each.layer for each in inputs if isinstance(each, kinds.Field)} <= layers


def test_a_crew_pack_neither_replaces_nor_tidies_away_a_picture_that_it_draws_on(qgis_app, example, tmp_path, capsys):
    result = write_result(Result("bayes", Verdict.NO_LEAK, "None."), tmp_path / "result")
    picture = QImage(4, 4, QImage.Format.Format_RGB32)
    picture.fill(0)
    for name, status in (("crew-01.png", 2), ("crew-07.png", 0)):  # the only sheet's name, and a stale sheet's
        picture.save(str(tmp_path / name))
        before = (tmp_path / name).read_bytes()
        words = [result, "--model", example.model, "--formats", "png", "--base-layer", tmp_path / name]
        assert cli.main(["map", *map(str, words), "--out", str(tmp_path)]) == status
        assert (tmp_path / name).read_bytes() == before
    assert "crew-01.png: is an input" in capsys.readouterr().err
