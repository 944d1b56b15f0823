"""Calls that sbfgs and its peers need on simulations. docs/benchmarks.md has the method."""
