"""The model driven by what was measured: each step is a steady state under measured boundaries.

An extended-period run drifts from the real network, since its tanks and pumps follow the model's demands. Here each
hour is solved by itself from that hour's measured levels, states and inflows. In the order in which the data flow:

    channels    which readings the model must match (sensors), and which are imposed on it (boundaries)
    sampling    readings -> samples: every channel on one time grid
    regimes     each sample's pump and valve commands, and tanks that are full or empty; `log` adds what staff did
    steps       samples -> steps: the mean of one hour in one regime
    unmetered   the commands and demands that no meter shows, inferred from the pressures
    replay      step -> steady state, residuals and sensitivities; it uses `zones` and `boundaries`
    groups      steps -> conditions -> groups, in which the statistics work

A command is what a link is told to do: OPEN, CLOSED, or a valve's setting or pump's speed in the model's own units.
A clock is a time in seconds since 1970, by the loggers' local time.
"""
