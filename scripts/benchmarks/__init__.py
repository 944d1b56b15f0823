"""What is behind `scripts/benchmark`."""
