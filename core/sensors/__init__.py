"""Logger readings: reading tables, units, time and data quality."""
