"""Planning loggers from the model alone: what today's can see, and where more would help most."""
