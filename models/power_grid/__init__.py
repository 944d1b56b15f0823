"""Optimal power flow with simulated contingencies. `docs/power-grid.md` describes it."""
