"""The crew pack: a GeoPackage for QField, and sheets printed from a QGIS layout."""
