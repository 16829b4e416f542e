"""Fitting the model to readings."""
