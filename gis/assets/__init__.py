"""The utility's own layers: results on them, and priors, loggers and models from them. They are only ever read."""
