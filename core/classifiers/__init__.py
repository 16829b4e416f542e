"""Zone classifiers (Liu et al., section 1.2): each hour is labelled with the logger nearest a leak, or none.

Each module's settings stand at its top. Where no reason is given, the value was set by trial on simulations.
"""
