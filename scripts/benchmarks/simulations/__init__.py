"""Calls that sbfgs and its peers need on simulations. docs/simulations.md has the method."""
