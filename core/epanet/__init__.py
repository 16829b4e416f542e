"""The binding to the EPANET library."""
