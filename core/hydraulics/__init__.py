"""The EPANET binding, replay of measured boundaries, and sensitivities."""
