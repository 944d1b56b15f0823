"""Optimal power flow with simulated contingencies. `docs/benchmarks.md` describes it."""
