"""Leak Locator: finds leaks in a water network from an EPANET model and logger readings."""
