"""Widgets. They gather input and show results, and compute nothing."""
