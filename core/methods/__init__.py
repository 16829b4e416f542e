"""Localisation methods, one module each, listed in `registry`."""
