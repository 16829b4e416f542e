"""How long QGIS takes to start the plugin and to work on a large model, and how long its main thread is held up."""

from ._qgis import open_dock, timed
from ._shared import SHARED
from ._words import number, table

_NEIGHBOURS = 40  # pipes in a compact search area
_SCATTERED = 40  # every so many pipes make one that spans the city


def run():
    """This module imports the product only in its functions, so that starting the plugin pays for its imports."""
    with open_dock() as (dock, (starting, opening)):
        return {"starting": starting, "opening": opening, "works": dict(_works(dock))}


def _works(dock):
    from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer

    session, model = dock.session, SHARED / "networks" / "BWSN_2.inp"
    crs = QgsCoordinateReferenceSystem("EPSG:3857")  # the model names none; any that holds it serves for timing
    yield "Importing and drawing it", timed(dock, lambda: session.import_model(model, crs, dock.map.zoom_to_network))

    from leaklocator.core.network.graph import Distances
    from leaklocator.core.result import Result, Verdict

    def show(result):
        return timed(dock, lambda: session.produce_result("all", lambda _: result, lambda: dock.show_page("result")))

    network = session.network
    pipes = [network.link_ids[pipe] for pipe in network.pipes]
    scores = ({name: 1 / rank for rank, name in enumerate(names, 1)} for names in (pipes, network.node_ids))
    everything = Result("all", Verdict.LEAK, "", (), tuple(pipes[:700]), "score", *scores)
    yield "Drawing a result that scores every pipe", show(everything)

    streets = QgsVectorLayer(f"{next(session.folder.glob('*/model.gpkg'))}|layername=pipes", "streets")
    QgsProject.instance().addMapLayer(streets)
    nearest = Distances(network).from_link(network.pipes[len(pipes) // 2])[network.pipes].argsort()[:_NEIGHBOURS]
    for kind, area in (("neighbouring", [pipes[pipe] for pipe in nearest]), ("scattered", pipes[::_SCATTERED])):
        show(Result("all", Verdict.LEAK, "", (), tuple(area)))
        page = dock.page("crew")
        page.form.set_values({"formats": "pdf,png,gpkg,gpx,kml,csv"})
        seconds = timed(dock, page.export)
        yield f"A crew pack for {len(area)} {kind} pipes, {len(page.pack.plan.hotspots) + 1} pages", seconds


def _table(qgis_side):
    works = qgis_side["works"].items()
    rows = [(label, number(each["drawn"], "s"), number(each["block"], "s")) for label, each in works]
    starting, opening = (number(qgis_side[key], "s") for key in ("starting", "opening"))
    start = f"Starting the plugin takes {starting} of CPU time, and first opening the dock {opening}."
    return f"{table('Work on `BWSN_2.inp` | Time | Longest block of QGIS', rows)}\n\n{start}"


TABLES = {"qgis": _table}
