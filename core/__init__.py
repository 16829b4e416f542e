"""The numerics. Nothing here imports Qt or qgis, and every quantity is SI."""
