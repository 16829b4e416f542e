"""Each module's `run()` measures some of the figures in docs/benchmarks.md."""
