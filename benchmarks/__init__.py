"""The measurements behind docs/benchmarks.md and the README's figures.

A part is a module whose `run()` returns plain figures; `_parts.py` lists them. A module's `TABLES` maps a marker in the
docs to the function that words its text, and its `PICTURES` maps a file of docs/images to the function that draws it.
Such a function's parameters are named after the parts whose figures it takes.
"""
