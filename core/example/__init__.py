"""A generated town, and simulated loggers for it or any other network."""
