"""Detection over time."""
