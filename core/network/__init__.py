"""The network: reading an EPANET model, and distances along its pipes."""
