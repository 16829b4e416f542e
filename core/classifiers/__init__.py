"""Zone classifiers (Liu et al., section 1.2): each hour is labelled with the logger nearest a leak, or none."""
