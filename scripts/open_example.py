"""Run by `make run` inside QGIS: starts the plugin and opens its example."""

from qgis import utils

if "leaklocator" not in utils.plugins:
    utils.loadPlugin("leaklocator")
    utils.startPlugin("leaklocator")
utils.plugins["leaklocator"].open_example()
