"""One statistical model of the readings, which locating, monitoring, calibrating and training all use.

    readings = EPANET(model discrepancy, boundaries, the changes begun so far) + instrument errors + noise

`fit.py` lists the stages, `priors.py` holds every prior, and docs/how-it-works.md sets out the statistics.
"""
