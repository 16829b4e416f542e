"""The model driven by what was measured: each step is a steady state under measured boundaries."""
