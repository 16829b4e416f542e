"""Leaks and other changes, followed day by day.

Read `run.py` first, then `tracker.py`, or `zone_tracker.py` for readings without pressures; docs/how-it-works.md has
the method. Priors are in `inference/priors.py`. Each module's thresholds stand at its top, and where no derivation is
given the value was set by trial on the benchmarks' records. "sd" is a standard deviation, and "of" marks a share.
"""
