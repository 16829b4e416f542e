"""Locating a leak on a branched pipeline from meters at its ends, after Navarro-Diaz et al. (2022).

`locate.locate_on_pipeline` runs the stages: `line` and `records` gather the input, `calibration` corrects it on the
baseline, `balance` detects, `bank` chooses the branch with `observer`s of the `transient` model, and `position` places
the leak on it.

`priors` holds what is assumed of meters and pipes, and each module's thresholds stand at its top. Those that give no
derivation are engineering judgement, tried on simulated records only.
"""
