"""Layers, styles, tasks and the session, on qgis.core alone."""
