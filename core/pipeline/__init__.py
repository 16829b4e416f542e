"""Locating a leak on a branched pipeline from meters at its ends, after Navarro-Diaz et al. (2022).

`locate.locate_on_pipeline` runs the stages: `line` and `records` gather the input, `calibration` corrects it on the
baseline, `balance` detects, `bank` chooses the branch with `observer`s of the `transient` model, and `position` places
the leak on it.
"""
